//! Names for channels and stages, from the variables and calls around them.

use syn::visit::{self, Visit};
use syn::{Expr, Pat};

/// These words say which end of a channel a variable holds, and not what passes through it.
const ENDS: [&str; 20] = [
    "tx",
    "rx",
    "sender",
    "receiver",
    "senders",
    "receivers",
    "send",
    "recv",
    "snd",
    "rcv",
    "in",
    "out",
    "to",
    "from",
    "ch",
    "chan",
    "channel",
    "next",
    "inbox",
    "outbox",
];

/// `job` for `job_tx`. `None` for `tx` or `r2`, which say no more than a line does.
pub(super) fn of_channel(variable: &str) -> Option<String> {
    let says_something = |word: &&str| {
        let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
        stem.chars().count() > 1 && !ENDS.contains(&stem)
    };
    let words =
        variable.split('_').filter(|word| says_something(word) || word.parse::<u8>().is_ok());
    let words = Vec::from_iter(words);
    words.iter().any(says_something).then(|| words.join("_"))
}

/// The variable that a chain of calls begins with, as `jobs` in `Arc::clone(&jobs).lock()`.
pub(super) fn first_variable(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Path(path) => path.path.get_ident().map(ToString::to_string),
        Expr::MethodCall(call) => first_variable(&call.receiver),
        Expr::Call(call) if call.args.len() == 1 => first_variable(&call.args[0]),
        Expr::Reference(inner) => first_variable(&inner.expr),
        Expr::Await(inner) => first_variable(&inner.base),
        _ => None,
    }
}

/// The variables that a pattern binds. A name with a capital is a constant or a variant.
pub(super) fn bound_by(pattern: &Pat) -> Vec<&syn::Ident> {
    struct Search<'a>(Vec<&'a syn::Ident>);
    impl<'a> Visit<'a> for Search<'a> {
        fn visit_pat_ident(&mut self, name: &'a syn::PatIdent) {
            self.0.push(&name.ident);
        }
    }
    let mut search = Search(Vec::new());
    search.visit_pat(pattern);
    search.0.retain(|name| !name.to_string().starts_with(char::is_uppercase));
    search.0
}

/// What the body of a thread or a task does.
#[derive(Default)]
pub(super) struct Uses {
    pub calls: Vec<String>,
    /// The variables that it receives from or runs through.
    pub reads: Vec<String>,
}

impl Uses {
    pub fn of<'a>(arguments: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut uses = Self::default();
        for argument in arguments {
            uses.add_call(argument);
            uses.visit_expr(argument);
        }
        uses
    }

    fn add_call(&mut self, function: &Expr) {
        if let Expr::Path(path) = function {
            self.calls.extend(path.path.segments.last().map(|last| last.ident.to_string()));
        }
    }
}

impl Visit<'_> for Uses {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Call(call) => self.add_call(&call.func),
            Expr::ForLoop(each) => self.reads.extend(first_variable(&each.expr)),
            Expr::MethodCall(call) => {
                let method = call.method.to_string();
                if method.contains("recv") || method.ends_with("iter") {
                    self.reads.extend(first_variable(&call.receiver));
                }
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }
}
