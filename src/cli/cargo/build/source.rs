//! The workspace that the recorder is built from.
//!
//! The source is inside this program, so it needs no checkout and no registry copy of stagewise.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

static SOURCE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src");
const MANIFEST: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
const LOCK_FILE: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.lock"));

pub(super) const ROOTS: &str = "stagewise/src/record/swap/roots";
/// The crates that stand for std. Only the calls of the compiler show which one a program needs.
pub(super) const ABORTING_STD: &str = "stagewise_std";
pub(super) const UNWINDING_STD: &str = "stagewise_unwinding_std";

/// The profiles name every setting, so that none comes from the first project that builds them.
/// The crates that carry items are built for speed, and the others to be small and soon done.
/// A debug build has assertions on, which is how a report knows to warn.
const WORKSPACE: &str = r#"
[package]
name = "stagewise-recorder"
edition = "2024"

[lib]
path = "empty.rs"

[dependencies]
stagewise = { path = "stagewise", default-features = false, features = ["__swap"] }
stagewise_std.path = "aborting"
stagewise_unwinding_std.path = "unwinding"

[features]
whole = ["stagewise/measure"]

[workspace]
exclude = ["stagewise"]

[profile.recorder]
inherits = "release"
opt-level = "z"
debug = false
debug-assertions = false
overflow-checks = false
lto = false
panic = "unwind"
incremental = false
codegen-units = 1

[profile.recorder.package]
crossbeam-channel.opt-level = 3
crossbeam-utils.opt-level = 3
parking_lot.opt-level = 3
parking_lot_core.opt-level = 3
stagewise = { opt-level = "s", codegen-units = 4 }

[profile.debug-recorder]
inherits = "dev"
opt-level = 0
debug = false
debug-assertions = true
overflow-checks = false
lto = false
panic = "unwind"
incremental = false
"#;

const ABORTING: &str = r#"
[package]
name = "stagewise_std"
edition = "2024"

[lib]
path = "../stagewise/src/record/swap/roots/std.rs"

[dependencies]
stagewise = { path = "../stagewise", default-features = false, features = ["__swap"] }

[features]
unwinds = []
"#;

/// Also a dynamic library, so that a program's own dynamic libraries can share one recorder.
const UNWINDING: &str = r#"
[package]
name = "stagewise_unwinding_std"
edition = "2024"

[lib]
path = "../stagewise/src/record/swap/roots/std.rs"
crate-type = ["rlib", "dylib"]

[dependencies]
stagewise = { path = "../stagewise", default-features = false, features = ["__swap"] }

[features]
default = ["unwinds"]
unwinds = []
"#;

pub(super) type Files = Vec<(PathBuf, Cow<'static, [u8]>)>;

/// Each path in the workspace, with its contents.
pub(super) fn files() -> Files {
    let mut files = files_in(&SOURCE);
    let others = [
        ("Cargo.toml", WORKSPACE),
        ("empty.rs", ""),
        ("aborting/Cargo.toml", ABORTING),
        ("unwinding/Cargo.toml", UNWINDING),
        ("Cargo.lock", LOCK_FILE),
    ];
    files.extend(others.map(|(path, text)| (path.into(), text.as_bytes().into())));
    files.push(("stagewise/Cargo.toml".into(), library_manifest().into_bytes().into()));
    files
}

fn files_in(folder: &'static Dir<'static>) -> Files {
    let own = (folder.files())
        .map(|file| (Path::new("stagewise/src").join(file.path()), file.contents().into()));
    own.chain(folder.dirs().flat_map(files_in)).collect()
}

/// This package's manifest with only what its library needs.
fn library_manifest() -> String {
    let mut manifest: toml::Table = MANIFEST.parse().unwrap_or_default();
    manifest.retain(|key, _| matches!(key, "package" | "features" | "dependencies" | "target"));
    if let Some(toml::Value::Table(package)) = manifest.get_mut("package") {
        package.retain(|key, _| matches!(key, "name" | "version" | "edition" | "rust-version"));
        package.insert("autobins".into(), false.into());
    }
    manifest.to_string()
}
