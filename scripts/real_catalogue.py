"""The published programs of `real_programs.py`, and how each is run."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field

from real_inputs import (
    FETCH,
    WRITTEN,
    addresses,
    archive,
    docs,
    frames,
    link_checks,
    listing,
    lua,
    pages,
    pictures,
    poster,
    requests,
    table,
)

BOOKS = ("std", "src", "alloc", "book", "rust-by-example")


@dataclass
class Program:
    package: str
    version: str
    binary: str
    # `{n}` stands for the setting, here and in `env`.
    args: Callable[[], list[str]]
    # What the setting sizes, by the names in the program's report: the main stage, any others, and
    # channels that have two places for each worker.
    stage: str
    other_stages: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    env: dict[str, str] = field(default_factory=dict)
    stdin: Callable[[], str] | None = None
    features: tuple[str, ...] = ()
    # It prints only times or progress, so only the files that it writes are compared.
    prints_progress: bool = False
    recorded: int = 1
    predicted: tuple[int, ...] = (2, 8)
    # No part of the model was developed on it.
    is_unseen: bool = False


PROGRAMS = [
    Program("fd-find", "10.5.0", "fd", features=("--no-default-features",), stage="ignore",
            channels=("walk.rs:636",),
            args=lambda: ["-u", "-j", "{n}", "--size", "+1k", ".", *[docs()] * 3]),
    Program("gifski", "1.34.0", "gifski", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            args=lambda: ["--quiet", "--output", "-", *frames()]),
    Program("tokei", "15.0.0", "tokei", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            args=lambda: ["--no-ignore", "--compact", docs("alloc")]),
    Program("xcp", "0.24.9", "xcp", stage="libxcp@parfile.rs:72",
            args=lambda: ["-r", "--no-progress", "-w", "{n}", *map(docs, BOOKS), str(WRITTEN)]),
    Program("dua-cli", "2.32.2", "dua", stage="dua-fs-walk", recorded=2, predicted=(1, 8),
            args=lambda: ["--threads", "{n}", "--count-hard-links", "aggregate", *[docs()] * 4]),
    Program("oxipng", "10.2.1", "oxipng", stage="rayon-core",
            args=lambda: ["--quiet", "--threads", "{n}", "--dir", str(WRITTEN), *pictures()]),
    Program("crabz", "0.10.1", "crabz", stage="gzp@compress.rs:271", recorded=2, predicted=(1, 8),
            channels=("compress.rs:111", "compress.rs:112"),
            features=("--no-default-features", "--features=deflate_rust,libdeflate"),
            args=lambda: ["--quiet", "-f", "mgzip", "-p", "{n}"], stdin=archive),
    Program("rargs", "0.3.0", "rargs", stage="threadpool", recorded=2, predicted=(4, 8),
            args=lambda: ["--threads", "{n}", *FETCH, "{0}"],
            stdin=lambda: listing("addresses", addresses(32))),
    Program("parallel-sh", "0.2.2", "parallel-sh", stage="start_workers", recorded=2,
            predicted=(4, 8), args=lambda: ["--quiet", "--jobs", "{n}"],
            stdin=lambda: listing("commands", [shlex.join([*FETCH, a]) for a in addresses(32)])),
    Program("diskus", "0.9.0", "diskus", stage="rayon-core",
            args=lambda: ["--threads", "{n}", *[docs()] * 4]),
    Program("mtpng", "0.4.1", "mtpng", stage="rayon-core", features=("--features=cli",),
            prints_progress=True,
            args=lambda: ["--threads", "{n}", "--level", "9", poster(), str(WRITTEN / "out.png")]),
    Program("ripgrep", "15.2.0", "rg", stage="ignore", recorded=2, predicted=(1, 8),
            args=lambda: ["-u", "--threads", "{n}", "--count", "unsafe fn", docs()]),
    Program("du-dust", "1.2.7", "dust", stage="rayon-core",
            args=lambda: ["--threads", "{n}", "--no-progress", "--depth", "1", docs()]),
    Program("xsv", "0.13.0", "xsv", stage="threadpool", recorded=2, predicted=(1, 8),
            args=lambda: ["frequency", "--jobs", "{n}", "--limit", "0", table()]),
    Program("each", "0.2.0", "each", stage="rayon-core", recorded=2, predicted=(4, 8),
            args=lambda: ["--format", "csv", "--max-procs", "{n}", "--", *FETCH, "{{address}}"],
            stdin=lambda: listing("addresses.csv", ["address", *addresses(32)])),
    Program("hurl", "8.0.1", "hurl", stage="Worker", recorded=2, predicted=(4, 8),
            args=lambda: ["--noproxy", "*", "--parallel", "--jobs", "{n}", *requests(40)]),
    Program("amber", "0.6.1", "ambs", stage="matcher", recorded=2, predicted=(1, 8),
            args=lambda: ["--no-color", "--no-skip-gitignore", "--no-parent-ignore",
                          "--max-threads", "{n}", "unsafe fn", docs("std")]),
    Program("cw", "0.7.0", "cw", stage="crossbeam-utils", recorded=2, predicted=(1, 8),
            args=lambda: ["--words", "--threads", "{n}", "--files-from", pages("core")]),
    Program("precious", "1.0.0", "precious", stage="rayon-core", recorded=2, predicted=(4, 8),
            is_unseen=True,
            args=lambda: ["--jobs", "{n}", "--config", link_checks(32), "lint", "--all"]),
    Program("stylua", "2.6.0", "stylua", stage="threadpool", recorded=2, predicted=(4, 8),
            features=("--no-default-features",), is_unseen=True,
            args=lambda: ["--num-threads", "{n}", "--check", "--output-format", "summary", lua()]),
    Program("erdtree", "3.1.2", "erd", stage="ignore",
            args=lambda: ["--threads", "{n}", "--no-progress", "--no-config", "--no-ignore",
                          "--level", "1", "--sort", "name", docs()]),
    Program("b3sum", "1.8.7", "b3sum", stage="rayon-core", is_unseen=True,
            args=lambda: ["--num-threads", "{n}", *[archive()] * 16]),
    Program("selene", "0.31.0", "selene", stage="threadpool", is_unseen=True,
            features=("--no-default-features",),
            args=lambda: ["--num-threads", "{n}", lua()]),
    Program("yadf", "1.5.2", "yadf", stage="rayon@pool.rs:33:Candidate-sender",
            other_stages=("rayon@pool.rs:33:Path-sender",), is_unseen=True,
            args=lambda: ["--io-threads", "{n}", docs()]),
    Program("ddh", "0.13.0", "ddh", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            args=lambda: ["--output", "no", "--directories", docs()]),
    Program("lms", "0.4.0", "lms", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            is_unseen=True, args=lambda: ["cp", docs("std"), str(WRITTEN)]),
    Program("dirstat-rs", "0.3.7", "ds", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            is_unseen=True, args=lambda: [docs()]),
    Program("parallel-disk-usage", "0.24.0", "pdu", stage="rayon-core", is_unseen=True,
            args=lambda: ["--threads", "{n}", "--max-depth", "2", "--total-width", "100", docs()]),
    Program("paq", "2.0.0", "paq", env={"RAYON_NUM_THREADS": "{n}"}, stage="rayon-core",
            is_unseen=True, args=lambda: [docs()]),
    Program("fddf", "1.7.0", "fddf", stage="scoped-pool", recorded=3, predicted=(),
            args=lambda: [docs("std"), docs("core"), docs("alloc"), docs("src")]),
    Program("dircs", "0.3.0", "dircs", stage="dircs-thread", is_unseen=True,
            args=lambda: ["-t", "{n}", docs("std")]),
]  # fmt: skip
