"""Checks the answers for published tokio programs, unedited, on loopback.

Three clients fetch from a server of this script's own, which answers after 10 to 30 ms. Each is
recorded with 2 requests at once, and predicted and run again with 8 and 16. The file server dufs is
recorded under a light load, and its headroom is held against a heavy one. The re-runs use the same
build with measuring off. Give names to check only some.
"""

import asyncio
import json
import os
import random
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from packages import CACHE, ROOT, cargo, copy_package

SCRATCH = ROOT / "target/async-programs"
COMMANDS = ROOT / "target/debug"
REQUESTS = 300
ENV = os.environ | CACHE | {"CARGO_TARGET_DIR": str(SCRATCH / "target"), "NO_PROXY": "127.0.0.1"}
# These only shorten the builds.
ENV |= {"CARGO_PROFILE_RELEASE_LTO": "off", "CARGO_PROFILE_RELEASE_CODEGEN_UNITS": "16"}
ENV |= {"CARGO_PROFILE_RELEASE_OPT_LEVEL": "2", "CFLAGS": "-O0"}


def urls(folder: Path, port: int) -> str:
    lines = (f"http://127.0.0.1:{port}/file-{number}.txt\n" for number in range(REQUESTS))
    (folder / "urls.md").write_text("".join(lines))
    return "urls.md"


def urlsup(folder: Path, port: int, at_once: int) -> list[str]:
    return [urls(folder, port), "--concurrency", str(at_once), "--no-config"]


def dlm(folder: Path, port: int, at_once: int) -> list[str]:
    return ["-M", str(at_once), "-i", urls(folder, port), "-o", tempfile.mkdtemp(dir=folder)]


def drill(folder: Path, port: int, at_once: int, requests: int = REQUESTS) -> list[str]:
    (folder / "plan.yml").write_text(
        f"concurrency: {at_once}\niterations: {requests}\nbase: 'http://127.0.0.1:{port}'\n"
        # After a reply in two writes, dufs would wait 40 ms for the client's acknowledgement.
        "plan:\n  - name: get\n    request:\n      url: /plan.yml\n      method: HEAD\n"
    )
    return ["--benchmark", "plan.yml", "--quiet"]


CLIENTS: dict[str, tuple[str, Callable[[Path, int, int], list[str]]]] = {
    "urlsup": ("2.4.0", urlsup),
    "dlm": ("0.4.0", dlm),
    "drill": ("0.9.1", drill),
}


async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        while request := await reader.readuntil(b"\r\n\r\n"):
            await asyncio.sleep(random.uniform(0.01, 0.03))
            body = b"" if request.startswith(b"HEAD") else b"x" * 2048
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2048\r\n\r\n" + body)
    except (asyncio.IncompleteReadError, ConnectionError):
        writer.close()


def start_server() -> int:
    listener = socket.create_server(("127.0.0.1", 0))

    async def serve() -> None:
        await (await asyncio.start_server(answer, sock=listener)).serve_forever()

    threading.Thread(target=lambda: asyncio.run(serve()), daemon=True).start()
    return int(listener.getsockname()[1])


def build(name: str, version: str, *options: str) -> Path:
    source = SCRATCH / name if (SCRATCH / name).exists() else copy_package(name, version, SCRATCH)
    command = [str(COMMANDS / "cargo-stagewise"), "build", "--quiet", "--bin", name, *options]
    subprocess.run(command, cwd=source, env=ENV, check=True)
    return next(SCRATCH.glob(f"target/stagewise/*/release/{name}"))


def run(command: list[str], folder: Path, out: Path | None = None) -> float:
    began, env = time.monotonic(), ENV | ({"STAGEWISE_OUT": str(out)} if out else {})
    subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    return time.monotonic() - began


def ask(*question: str) -> dict[str, Any]:
    command = [str(COMMANDS / "stagewise"), *question, "--json"]
    return dict(json.loads(subprocess.run(command, capture_output=True).stdout))


def check_client(name: str, folder: Path, port: int) -> None:
    version, arguments = CLIENTS[name]
    program, file = str(build(name, version)), SCRATCH / f"{name}.json"
    run([program, *arguments(folder, port, 2)], folder, file)
    limit = ask("report", str(file))["bottleneck"]
    print(f"{name}: the limit is {limit['kind']} at {limit['name']}", flush=True)
    for at_once in (8, 16):
        wall = ask("predict", str(file), "--set", f"{limit['name']}={at_once}")["wall"]["predicted"]
        runs = (run([program, *arguments(folder, port, at_once)], folder) for _ in range(3))
        truth = statistics.median(runs)
        print(f"  {at_once} at once: {wall:.3f} s, true {truth:.3f} s, {wall / truth - 1:+.1%}")


def check_server(folder: Path) -> None:
    client, file = str(build("drill", CLIENTS["drill"][0])), SCRATCH / "dufs.json"
    server = str(build("dufs", "0.47.0", "--no-default-features"))

    def rate(at_once: int, requests: int, env: dict[str, str]) -> float:
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [server, "--bind", "127.0.0.1", "--port", str(port), "--log-format", ""]
        with subprocess.Popen(command, cwd=folder, env=ENV | env, stdout=subprocess.PIPE) as dufs:
            assert dufs.stdout and dufs.stdout.readline()
            try:
                return requests / run([client, *drill(folder, port, at_once, requests)], folder)
            finally:
                dufs.send_signal(signal.SIGINT)

    light = rate(1, 10_000, {"STAGEWISE_OUT": str(file)})
    report = ask("report", str(file))
    print(f"dufs: {report['verdict']}\n  The client saw {light:.0f} requests/s.")
    print(f"  With 32 at once it serves {rate(32, 30_000, {}):.0f}.")


def main() -> None:
    cargo("test", "--quiet", "--no-run", "--workspace", "--features=cli", cwd=ROOT)
    port = start_server()
    for name in sys.argv[1:] or [*CLIENTS, "dufs"]:
        with tempfile.TemporaryDirectory() as folder:
            if name == "dufs":
                check_server(Path(folder))
            else:
                check_client(name, Path(folder), port)


if __name__ == "__main__":
    main()
