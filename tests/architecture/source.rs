//! Reads the crate's source: which file names which, and where numbers stand.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A module's path below the crate root, or an item's.
pub type Path = Vec<String>;

#[derive(Default)]
pub struct Module {
    pub text: String,
    tokens: Vec<TokenTree>,
    /// Paths that its code names. A re-export only passes a name on, and is not among them.
    named: Vec<Path>,
    re_exports: BTreeMap<String, Path>,
}

pub struct Source(pub BTreeMap<Path, Module>);

impl Source {
    pub fn of_the_crate() -> Self {
        let root = concat!(env!("CARGO_MANIFEST_DIR"), "/src");
        let files =
            walkdir::WalkDir::new(root).into_iter().map(Result::unwrap).filter_map(|file| {
                let name = file.path().strip_prefix(root).ok()?.to_str()?.replace('\\', "/");
                let is_library = name.ends_with(".rs") && !name.ends_with("tests.rs");
                is_library.then(|| (name, std::fs::read_to_string(file.path()).unwrap()))
            });
        Self::of(files)
    }

    /// From file names below `src`, and their text.
    pub fn of(files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let mut modules = BTreeMap::new();
        for (name, text) in files {
            let parts = name.as_ref().trim_end_matches(".rs").split('/');
            let path: Path =
                parts.filter(|part| !["mod", "lib"].contains(part)).map(Into::into).collect();
            let text = text.as_ref().split("\n#[cfg(test)]\nmod ").next().unwrap().to_owned();
            let tokens: Vec<TokenTree> = text.parse::<TokenStream>().unwrap().into_iter().collect();
            let mut module = Module { text, ..Module::default() };
            module.scan(&tokens);
            modules.insert(path, Module { tokens, ..module });
        }
        Self(modules)
    }

    /// Each file, with the other files that define what it names.
    pub fn imports(&self) -> BTreeMap<&Path, BTreeSet<Path>> {
        let of = |(file, module): (&Path, &Module)| {
            let found = module.named.iter().filter_map(|path| self.definer(file, path));
            found.filter(|other| other != file).collect()
        };
        self.0.iter().map(|entry| (entry.0, of(entry))).collect()
    }

    fn definer(&self, from: &Path, path: &[String]) -> Option<Path> {
        let mut at = from.clone();
        for (i, segment) in path.iter().enumerate() {
            let child = [&at[..], std::slice::from_ref(segment)].concat();
            match segment.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => at = child,
                _ if let Some(origin) = self.0[&at].re_exports.get(segment) => {
                    return self.definer(&at, &[origin, &path[i + 1..]].concat());
                }
                _ if i == 0 => return None,
                _ => break,
            }
        }
        Some(at)
    }
}

impl Module {
    fn scan(&mut self, tokens: &[TokenTree]) {
        let mut i = 0;
        while i < tokens.len() {
            let before = |back: usize, word| i >= back && is(&tokens[i - back], word);
            if is(&tokens[i], "use") {
                let paths = use_tree(&tokens[i + 1..]);
                if before(1, "pub") || before(2, "pub") {
                    // A macro is exported under its own name, which leads nowhere else.
                    for path in paths
                        .into_iter()
                        .filter(|path| path.iter().filter(|s| *s != "crate").count() > 1)
                    {
                        self.re_exports.entry(path[path.len() - 1].clone()).or_insert(path);
                    }
                } else {
                    self.named.extend(paths);
                }
                i += tokens[i..].iter().position(|token| is(token, ";")).unwrap_or(0);
            } else if let TokenTree::Group(group) = &tokens[i] {
                self.scan(&Vec::from_iter(group.stream()));
            } else if !(before(1, ":") && before(2, ":")) {
                self.named.extend(use_tree(&tokens[i..]).into_iter().filter(|path| path.len() > 1));
            }
            i += 1;
        }
    }

    /// The numbers outside constants, with their lines.
    pub fn bare_numbers(&self) -> Vec<(usize, f64)> {
        fn collect(tokens: &[TokenTree], found: &mut Vec<(usize, f64)>) {
            let mut in_constant = false;
            for (i, token) in tokens.iter().enumerate() {
                let is_field = i >= 2 && is(&tokens[i - 1], ".") && !is(&tokens[i - 2], ".");
                match token {
                    _ if is(token, "const") => in_constant = !is(&tokens[i + 1], "fn"),
                    _ if in_constant => in_constant = !is(token, ";"),
                    TokenTree::Group(group) => collect(&Vec::from_iter(group.stream()), found),
                    TokenTree::Literal(literal) if !is_field => {
                        let number = literal.to_string().replace('_', "").parse().ok();
                        found.extend(number.map(|number| (literal.span().start().line, number)));
                    }
                    _ => {}
                }
            }
        }
        let mut found = Vec::new();
        collect(&self.tokens, &mut found);
        found
    }
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

/// The paths of the `a::{b, c::d}` at the start of `tokens`.
fn use_tree(tokens: &[TokenTree]) -> Vec<Path> {
    match tokens {
        [TokenTree::Ident(name), a, b, rest @ ..] if is(a, ":") && is(b, ":") => {
            let below = Some(use_tree(rest)).filter(|paths| !paths.is_empty());
            let under = |path: Path| [vec![name.to_string()], path].concat();
            below.unwrap_or(vec![Vec::new()]).into_iter().map(under).collect()
        }
        [TokenTree::Ident(name), ..] => vec![vec![name.to_string()]],
        [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Brace => {
            Vec::from_iter(group.stream())
                .split(|token| is(token, ","))
                .flat_map(use_tree)
                .collect()
        }
        _ => Vec::new(),
    }
}
