//! Places and types of the user's source, as a recording holds them.

use std::panic::Location;

pub(crate) type Line = &'static Location<'static>;

/// Spreads lines over so many `groups`.
#[cfg(feature = "__swap")]
#[inline(always)]
pub(super) fn group_of(line: Line, groups: usize) -> usize {
    std::ptr::from_ref(line).addr() / align_of::<Location<'_>>() % groups
}

/// The name of a generic type can run to pages.
pub(super) fn clipped(type_name: &str) -> String {
    const LONGEST: usize = 300;
    type_name.chars().take(LONGEST).collect()
}

pub(super) fn source_line(location: &Location<'_>) -> String {
    format!("{}:{}", from_package(location.file()), location.line())
}

/// A dependency's file is known by its whole path. This keeps it from its package's directory on.
fn from_package(file: &str) -> &str {
    let is_separator = |c: char| c == '/' || c == '\\';
    let sources = file
        .rfind("/src/")
        .or(file.rfind("\\src\\"))
        .filter(|_| std::path::Path::new(file).is_absolute());
    sources.and_then(|at| file[..at].rfind(is_separator)).map_or(file, |at| &file[at + 1..])
}

#[cfg(all(test, unix))]
mod tests {
    use super::from_package;

    #[test]
    fn a_dependency_is_named_from_its_package_on() {
        assert_eq!(
            from_package("/home/me/.cargo/registry/src/index/lib-1.0/src/a/b.rs"),
            "lib-1.0/src/a/b.rs"
        );
        assert_eq!(from_package("crates/core/src/b.rs"), "crates/core/src/b.rs");
    }
}
