//! Which of the workspace's crates a command builds into its programs.
//!
//! Only those are searched for a name, so that two programs may each have a constant `WORKERS`.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::arguments::Arguments;

/// As `cargo metadata` gives them.
#[derive(Deserialize)]
pub(super) struct Members {
    packages: Vec<Package>,
    workspace_default_members: Vec<String>,
}

#[derive(Deserialize)]
struct Package {
    id: String,
    name: String,
    default_run: Option<String>,
    targets: Vec<Target>,
    dependencies: Vec<Dependency>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    kind: Vec<String>,
    src_path: PathBuf,
}

#[derive(Deserialize)]
struct Dependency {
    name: String,
    /// `None` for a normal one.
    kind: Option<String>,
    path: Option<PathBuf>,
}

pub(super) struct Crate {
    pub name: String,
    /// From the workspace's root.
    pub root: PathBuf,
}

const PROGRAMS: [&str; 4] = ["bin", "example", "test", "bench"];

impl Members {
    pub fn crates(&self, arguments: &Arguments, workspace: &Path) -> Vec<Crate> {
        let options = &arguments.options;
        let named = options.values("--package");
        let is_selected = |package: &&Package| match &named[..] {
            _ if options.has("--workspace") || options.has("--all") => true,
            [] => self.workspace_default_members.contains(&package.id),
            // Cargo also takes patterns and versions, for which all members are searched.
            _ if !named.iter().all(|name| self.packages.iter().any(|own| *name == *own.name)) => {
                true
            }
            _ => named.iter().any(|name| *name == *package.name),
        };
        let mut packages = Vec::from_iter(self.packages.iter().filter(is_selected));
        let programs = packages.iter().flat_map(|package| {
            package.targets.iter().filter(|target| is_asked_for(target, package, arguments))
        });
        let mut targets = Vec::from_iter(programs);
        let is_for_development =
            arguments.is_for_tests() || targets.iter().any(|target| target.kind != ["bin"]);
        let mut next = 0;
        while let Some(&package) = packages.get(next) {
            let is_linked = |kind: &String| kind.ends_with("lib");
            targets
                .extend(package.targets.iter().filter(|target| target.kind.iter().any(is_linked)));
            let is_used = |own: &&Dependency| {
                own.path.is_some()
                    && own.kind.as_ref().is_none_or(|kind| kind == "dev" && is_for_development)
            };
            for dependency in package.dependencies.iter().filter(is_used) {
                let is_new = packages.iter().all(|known| known.name != dependency.name);
                packages.extend(
                    self.packages.iter().find(|member| is_new && member.name == dependency.name),
                );
            }
            next += 1;
        }
        let of_target = |target: &Target| {
            let root = target.src_path.strip_prefix(workspace).ok()?.into();
            Some(Crate { name: target.name.replace('-', "_"), root })
        };
        targets.into_iter().filter_map(of_target).collect()
    }
}

fn is_asked_for(target: &Target, package: &Package, arguments: &Arguments) -> bool {
    let options = &arguments.options;
    let Some(kind) = PROGRAMS.into_iter().find(|kind| target.kind == [*kind]) else { return false };
    let all_of =
        |kind: &str| options.has(&format!("--{kind}{}", if kind == "bench" { "es" } else { "s" }));
    let any_is_named =
        PROGRAMS.iter().any(|kind| options.has(&format!("--{kind}")) || all_of(kind));
    match (arguments.subcommand, &package.default_run) {
        _ if options.has("--all-targets") || all_of(kind) => true,
        _ if any_is_named => {
            options.values(&format!("--{kind}")).iter().any(|name| *name == *target.name)
        }
        ("run", Some(name)) => kind == "bin" && *name == target.name,
        (subcommand, _) => kind == "bin" || kind == subcommand,
    }
}
