"""What the published programs of `real_programs.py` work on."""

import json
import shutil
import struct
import subprocess
import threading
import time
import zlib
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import accumulate
from pathlib import Path

from packages import ROOT

SCRATCH = ROOT / "target/real-programs"
PATTERNS = SCRATCH / "patterns"
# What a program writes here counts as its output.
WRITTEN = SCRATCH / "written"
SYSROOT = Path(subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip())
DOCS = SYSROOT / "share/doc/rust/html"
# The server takes so many seconds for a request, as one on another continent does.
LATENCY = 0.04
FETCH = ["curl", "--silent", "--noproxy", "*"]


def docs(part: str = "") -> str:
    if not DOCS.is_dir():
        raise SystemExit("the input is Rust's documentation: run `rustup component add rust-docs`")
    return str(DOCS / part)


def listing(name: str, lines: list[str]) -> str:
    path = SCRATCH / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))
    return str(path)


@cache
def pages(part: str) -> str:
    """A list of the files in a part of the documentation."""
    return listing("pages", [str(path) for path in sorted(Path(docs(part)).rglob("*.html"))])


def archive() -> str:
    """The pages on the standard library, as one file."""
    path = SCRATCH / "std.tar"
    if not path.exists():
        shutil.make_archive(str(path.with_suffix("")), "tar", docs("std"))
    return str(path)


def table() -> str:
    """The documentation's files, many times over, as CSV with an index for xsv."""
    path = SCRATCH / "files.csv"
    if not path.exists():
        files = [file for file in sorted(Path(docs()).rglob("*.html")) if "," not in str(file)]
        rows = [
            f"{file.parent.name},{file.name},{file.stat().st_size}\n".encode() for file in files
        ]
        rows = [b"folder,name,size\n", *rows * 40]
        path.write_bytes(b"".join(rows))
        index = [*accumulate(map(len, rows[:-1]), initial=0), len(rows)]
        path.with_suffix(".csv.idx").write_bytes(struct.pack(f">{len(index)}Q", *index))
    return str(path)


def pictures() -> list[str]:
    """The pictures in the documentation that have a name of their own and a moderate size."""
    found = {path.name: path for path in sorted(Path(docs()).rglob("*.png"))}
    return [str(path) for path in found.values() if 5_000 < path.stat().st_size < 50_000]


def pattern(name: str, width: int, height: int, shift: int) -> str:
    """A PNG file, for want of a film and a photograph that every machine has."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        checksum = struct.pack(">I", zlib.crc32(kind + data))
        return struct.pack(">I", len(data)) + kind + data + checksum

    def row(y: int) -> bytes:
        colours = ((x + shift, y * 2 + shift, (x + shift) * y // 64) for x in range(width))
        return b"\0" + bytes(part % 256 for colour in colours for part in colour)

    path = PATTERNS / name
    if not path.exists():
        PATTERNS.mkdir(parents=True, exist_ok=True)
        header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
        pixels = chunk(b"IDAT", zlib.compress(b"".join(map(row, range(height)))))
        path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b""))
    return str(path)


def frames() -> list[str]:
    return [pattern(f"{frame:03}.png", 320, 240, 3 * frame) for frame in range(10)]


def poster() -> str:
    return pattern("poster.png", 1500, 1000, 0)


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


def requests(count: int) -> list[str]:
    """For hurl, a file for each."""
    return [
        listing(f"request-{number}.hurl", [f"GET {address}", "HTTP 200"])
        for number, address in enumerate(addresses(count))
    ]


@cache
def link_checks(count: int) -> str:
    """For precious, the settings of a project in which each file names a page to fetch."""
    for number, address in enumerate(addresses(count)):
        listing(f"links/{number}.link", [f"url = {address}"])
    settings = ["[commands.fetch]", 'type = "lint"', 'include = "*.link"', "ok-exit-codes = 0"]
    return listing("links/precious.toml", [*settings, f"cmd = {json.dumps([*FETCH, '--config'])}"])


@cache
def lua() -> str:
    """A folder of modules of many sizes, formatted as stylua wants them."""
    function = "function M.f{0}(a, b)\n\tif a > {0} then\n\t\treturn {{ a, b * {0} }}\n\tend\nend"
    for module in range(120):
        functions = map(function.format, range(20 + module * 37 % 160))
        listing(f"lua/{module}.lua", ["local M = {}", *functions, "return M"])
    return str(SCRATCH / "lua")
