"""Checks that the library and both commands work outside the checkout: from the file that
`cargo package` makes, and from a git URL. The second uses what is committed."""

import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from packages import CACHE, ROOT, cargo

ENV = os.environ | CACHE
ENV |= {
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
    command = [str(desk / "bin/stagewise"), "report", "run.json", "--json"]
    check_report(subprocess.check_output(command, cwd=desk))
    print(f"from a {kind}: the library and the command work")


def check_report(printed: bytes) -> None:
    received = [channel["received"] for channel in json.loads(printed)["channels"]]
    if received != [40, 40]:
        raise SystemExit(f"the channels received {received}")


def check_no_edit(desk: Path) -> None:
    """The same program on plain crossbeam, once the source that was installed from is gone."""
    (desk / "Cargo.toml").write_text(
        '[package]\nname = "outside"\nedition = "2024"\n[dependencies]\ncrossbeam-channel = "0.5"\n'
    )
    path = f"{desk / 'bin'}{os.pathsep}{ENV['PATH']}"
    env = ENV | {"PATH": path}
    cargo("stagewise", "run", "--quiet", "--profile=dev", "40", cwd=desk, env=env)
    check_report(
        subprocess.check_output(["cargo", "stagewise", "report", "--json"], cwd=desk, env=env)
    )
    print(f"{desk.name}: cargo stagewise works")


def main() -> None:
    cargo("package", "--quiet", "--allow-dirty", "--no-verify", cwd=ROOT, env=ENV)
    archives = Path(ENV["CARGO_TARGET_DIR"]).glob("package/stagewise-*.crate")
    archive = max(archives, key=lambda path: path.stat().st_mtime)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(archive) as package:
            package.extractall(folder, filter="data")
        check(Path(folder, "from-package"), "path", str(Path(folder, archive.stem)))
        clone = Path(folder, "clone")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        check(Path(folder, "from-git"), "git", clone.as_uri())
        shutil.rmtree(clone)
        shutil.rmtree(Path(folder, archive.stem))
        for desk in ("from-package", "from-git"):
            check_no_edit(Path(folder, desk))


if __name__ == "__main__":
    main()
