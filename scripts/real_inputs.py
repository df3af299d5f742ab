"""What the published programs of `real_programs.py` work on."""

import shutil
import struct
import subprocess
import threading
import time
import zlib
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from packages import ROOT

SCRATCH = ROOT / "target/real-programs"
FRAMES = SCRATCH / "frames"
# What a program writes here counts as its output.
WRITTEN = SCRATCH / "written"
SYSROOT = Path(subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip())
DOCS = SYSROOT / "share/doc/rust/html"
# The server takes so many seconds for a request, as one on another continent does.
LATENCY = 0.04


def docs(part: str = "") -> str:
    if not DOCS.is_dir():
        raise SystemExit("the input is Rust's documentation: run `rustup component add rust-docs`")
    return str(DOCS / part)


def listing(name: str, lines: list[str]) -> str:
    path = SCRATCH / name
    path.write_text("".join(f"{line}\n" for line in lines))
    return str(path)


def archive() -> str:
    """The pages on the standard library, as one file."""
    path = SCRATCH / "std.tar"
    if not path.exists():
        shutil.make_archive(str(path.with_suffix("")), "tar", docs("std"))
    return str(path)


def pictures() -> list[str]:
    """The pictures in the documentation that have a name of their own and a moderate size."""
    found = {path.name: path for path in sorted(Path(docs()).rglob("*.png"))}
    return [str(path) for path in found.values() if 5_000 < path.stat().st_size < 50_000]


def frames() -> list[str]:
    """A moving pattern as PNG files, for want of a film that every machine has."""
    FRAMES.mkdir(parents=True, exist_ok=True)
    width, height = 320, 240

    def chunk(kind: bytes, data: bytes) -> bytes:
        checksum = struct.pack(">I", zlib.crc32(kind + data))
        return struct.pack(">I", len(data)) + kind + data + checksum

    def row(y: int, shift: int) -> bytes:
        colours = ((x + shift, y * 2 + shift, (x + shift) * y // 64) for x in range(width))
        return b"\0" + bytes(part % 256 for colour in colours for part in colour)

    paths = [FRAMES / f"{frame:03}.png" for frame in range(10)]
    for frame, path in enumerate(paths):
        if not path.exists():
            header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
            pixels = zlib.compress(b"".join(row(y, 3 * frame) for y in range(height)))
            path.write_bytes(
                b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
            )
    return [str(path) for path in paths]


class SlowPages(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        time.sleep(LATENCY)
        body = f"{self.path}\n".encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


@cache
def addresses(count: int) -> list[str]:
    """Of a server in this process."""
    ThreadingHTTPServer.request_queue_size = 128
    server = ThreadingHTTPServer(("127.0.0.1", 0), SlowPages)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return [f"http://127.0.0.1:{server.server_port}/{page}" for page in range(count)]
