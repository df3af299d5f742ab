"""Gets published packages with cargo and points them at this checkout."""

import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REGISTRY = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo")) / "registry"
# That of the tests, so that the recorder is built once for all checks.
CACHE = {"XDG_CACHE_HOME": str(ROOT / "target/tmp/no-edit/cache")}


def cargo(*args: str, cwd: Path, env: dict[str, str] | None = None) -> None:
    subprocess.run(["cargo", *args], cwd=cwd, env=env, check=True)


def copy_package(name: str, version: str, into: Path) -> Path:
    """A fresh copy of a package's source. Cargo downloads it as a dependency of an empty crate."""
    fetcher = into / "fetcher"
    shutil.rmtree(fetcher, ignore_errors=True)
    (fetcher / "src").mkdir(parents=True)
    (fetcher / "src/lib.rs").touch()
    (fetcher / "Cargo.toml").write_text(
        '[package]\nname = "fetcher"\nedition = "2021"\n[workspace]\n[dependencies]\n'
        f'{name} = {{ version = "={version}", default-features = false }}\n'
    )
    cargo("fetch", "--quiet", cwd=fetcher)
    archive = next(REGISTRY.glob(f"cache/*/{name}-{version}.crate"))
    copy = into / name
    shutil.rmtree(copy, ignore_errors=True)
    with tarfile.open(archive) as package:
        package.extractall(fetcher, filter="data")
    (fetcher / archive.stem).rename(copy)
    with (copy / "Cargo.toml").open("a") as manifest:
        manifest.write("\n[workspace]\n")
    return copy


def stagewise_table(*features: str) -> str:
    return (
        f'package = "stagewise"\npath = {json.dumps(str(ROOT))}\n'
        f"default-features = false\nfeatures = {json.dumps(features)}\n"
    )
