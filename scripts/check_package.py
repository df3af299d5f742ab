"""Checks that the library and the command work outside the checkout: from the file that
`cargo package` makes, and from a git URL. The second uses what is committed."""

import json
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from packages import ROOT, cargo

ENV = os.environ | {
    "CARGO_TARGET_DIR": str(ROOT / "target/package-check"),
    "CARGO_PROFILE_DEV_DEBUG": "false",
    "CARGO_PROFILE_DEV_OPT_LEVEL": "0",
}


def check(desk: Path, kind: str, place: str) -> None:
    """`kind` is `path` or `git`, as both cargo's manifest and `cargo install` spell it."""
    (desk / "src").mkdir(parents=True)
    example = (ROOT / "examples/drop_in.rs").read_text().splitlines(keepends=True)
    (desk / "src/main.rs").write_text("".join(line for line in example if "stagewise" not in line))
    (desk / "Cargo.toml").write_text(
        '[package]\nname = "outside"\nedition = "2024"\n[dependencies]\n'
        f'crossbeam-channel = {{ package = "stagewise", {kind} = {json.dumps(place)} }}\n'
    )
    cargo("run", "--quiet", "--", "40", cwd=desk, env=ENV | {"STAGEWISE_OUT": "run.json"})
    install = ("install", "--quiet", "--debug", "--features=cli", "--root=.", f"--{kind}", place)
    cargo(*install, cwd=desk, env=ENV)
    printed = subprocess.check_output(
        [desk / "bin/stagewise", "report", "run.json", "--json"], cwd=desk
    )
    received = [channel["received"] for channel in json.loads(printed)["channels"]]
    if received != [40, 40]:
        raise SystemExit(f"from {place}: the channels received {received}")
    print(f"from a {kind}: the library and the command work")


def main() -> None:
    cargo("package", "--quiet", "--allow-dirty", "--no-verify", cwd=ROOT, env=ENV)
    archives = Path(ENV["CARGO_TARGET_DIR"]).glob("package/stagewise-*.crate")
    archive = max(archives, key=lambda path: path.stat().st_mtime)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(archive) as package:
            package.extractall(folder, filter="data")
        check(Path(folder, "from-package"), "path", str(Path(folder, archive.stem)))
        check(Path(folder, "from-git"), "git", ROOT.as_uri())


if __name__ == "__main__":
    main()
