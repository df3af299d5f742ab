//! How to say where a dependency gets which calls.

/// What these stand for in a row.
pub(super) const PROBES: [(&str, &str); 2] =
    [("$P", "::std::__stagewise::hooks"), ("$T", "::std::__stagewise::tasks")];

/// In place of a name: all of the file.
pub(super) const FILE: &str = "/";

/// What a crate gets in place of hooks that do not fit it.
pub(super) const UNHOOKED: &str = r#"
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
static STAGEWISE_UNHOOKED: extern "C" fn() = {
    extern "C" fn note() { ::std::__stagewise::hooks::note_unhooked("PACKAGE") }
    note
};
"#;

pub(crate) struct Hooked {
    pub(super) name: &'static str,
    pub(super) oldest: &'static str,
    /// Its hooks show waits. If not, they only pass the caller's line on to another crate's.
    pub shows_waits: bool,
    /// Each has the names that a file goes by in different versions, and its rows.
    pub(super) files: &'static [(&'static str, &'static [Row])],
}

pub(super) struct Row {
    /// Words that the head of the `impl` or `trait` must have.
    pub owner: &'static str,
    /// Of functions, structs or constants. A `*` stands for any ending, and a `?` marks a name that
    /// some versions lack.
    pub names: &'static str,
    pub edit: Edit,
}

/// In the code, `$1` is the function's first parameter after `self`, and so on.
#[derive(Clone, Copy)]
pub(super) enum Edit {
    /// Lets the function know the line that called it.
    Caller,
    /// Goes right after the opening brace.
    First(&'static str),
    /// These go before and after the body, which becomes a block between them.
    Around(&'static str, &'static str),
    /// Wherever the body has the first text, the second goes before it and the third after it.
    At(&'static str, &'static str, &'static str),
    /// Goes after the body.
    After(&'static str),
}

pub(super) const fn row(owner: &'static str, names: &'static str, edit: Edit) -> Row {
    Row { owner, names, edit }
}
