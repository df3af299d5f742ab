//! Puts a hook around each comparison with the clock that may end a loop, in the project's own source.
//!
//! A run that stops at a deadline does the same as one that has come to the end of its input. Only the
//! result of such a comparison tells them apart.

use std::collections::HashSet;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, Lit, Pat};

const COMPARISON: &str = "::std::__stagewise::hooks::by_the_clock(";
const SUBTRACTION: &str = "::std::__stagewise::hooks::time_left(";
const READS_THE_CLOCK: [&str; 2] = ["elapsed", "now"];

/// `None` if the file has no such comparison, or is no Rust. Every line keeps its number.
pub(in crate::cli::cargo::build) fn with_clock_hooks(source: &str) -> Option<String> {
    READS_THE_CLOCK.iter().any(|name| source.contains(name)).then_some(())?;
    let mut finder = Finder::default();
    finder.visit_file(&syn::parse_str(source).ok()?);
    finder.insertions.sort();
    let mut text = source.to_owned();
    finder.insertions.iter().rev().for_each(|&(at, added)| text.insert_str(at, added));
    (!finder.insertions.is_empty()).then_some(text)
}

#[derive(Default)]
struct Finder {
    /// The variables of this item that hold what the clock said.
    times: HashSet<String>,
    /// Each is a byte of the source, and what goes before it.
    insertions: Vec<(usize, &'static str)>,
}

impl Finder {
    fn reads_the_clock(&self, expr: &Expr) -> bool {
        let is_a_read = |name: &syn::Ident| READS_THE_CLOCK.iter().any(|known| name == known);
        holds(expr, |part| match part {
            Expr::MethodCall(call) => is_a_read(&call.method),
            Expr::Call(call) => last_name(&call.func).is_some_and(is_a_read),
            _ => last_name(part).is_some_and(|name| self.times.contains(&name.to_string())),
        })
    }

    fn hook_for(&self, expr: &Expr) -> Option<&'static str> {
        let hook = match expr {
            Expr::Binary(both) => {
                matches!(both.op, BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_))
                    .then_some(COMPARISON)
            }
            Expr::MethodCall(call) => match &*call.method.to_string() {
                "is_zero" => Some(COMPARISON),
                "checked_sub" | "checked_duration_since" => Some(SUBTRACTION),
                _ => None,
            },
            _ => None,
        };
        hook.filter(|_| self.reads_the_clock(expr))
    }
}

impl<'a> Visit<'a> for Finder {
    fn visit_signature(&mut self, _: &'a syn::Signature) {
        self.times.clear();
    }

    fn visit_local(&mut self, local: &'a syn::Local) {
        visit::visit_local(self, local);
        let pattern = if let Pat::Type(typed) = &local.pat { &typed.pat } else { &local.pat };
        if let (Pat::Ident(name), Some(value)) = (pattern, &local.init)
            && self.reads_the_clock(&value.expr)
        {
            self.times.insert(name.ident.to_string());
        }
    }

    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            // As where a progress line is shown only after the first second.
            Expr::If(choice) if !holds(expr, may_end_a_loop) => {
                self.visit_block(&choice.then_branch);
                choice.else_branch.iter().for_each(|(_, other)| self.visit_expr(other));
            }
            _ if let Some(hook) = self.hook_for(expr) => {
                let bytes = expr.span().byte_range();
                self.insertions.extend([(bytes.start, hook), (bytes.end, ")")]);
            }
            _ => visit::visit_expr(self, expr),
        }
    }
}

/// Whether it leaves, sets a flag, or ends an iterator or the process.
fn may_end_a_loop(expr: &Expr) -> bool {
    match expr {
        Expr::Break(_) | Expr::Return(_) | Expr::Continue(_) => true,
        Expr::Lit(literal) => matches!(literal.lit, Lit::Bool(_)),
        _ => last_name(expr).is_some_and(|name| name == "None" || name == "exit"),
    }
}

fn last_name(expr: &Expr) -> Option<&syn::Ident> {
    let Expr::Path(path) = expr else { return None };
    Some(&path.path.segments.last()?.ident)
}

/// Whether `expr` or any part of it passes the `test`.
fn holds(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    struct Search<T> {
        test: T,
        is_found: bool,
    }
    impl<T: Fn(&Expr) -> bool> Visit<'_> for Search<T> {
        fn visit_expr(&mut self, expr: &Expr) {
            self.is_found |= (self.test)(expr);
            visit::visit_expr(self, expr);
        }
    }
    let mut search = Search { test, is_found: false };
    search.visit_expr(expr);
    search.is_found
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hooks are written as `«` and `‹`.
    fn hooked(body: &str) -> Option<String> {
        let text = with_clock_hooks(&format!("\u{feff}/* é */\r\nfn f() {{ {body} }}"))?;
        let body = text.split_once("{ ").unwrap().1.strip_suffix(" }").unwrap();
        Some(body.replace(COMPARISON, "«").replace(SUBTRACTION, "‹"))
    }

    #[test]
    fn each_way_to_stop_at_a_deadline_gets_a_hook() {
        for expected in [
            "while go && «start.elapsed() < LIMIT) { work() }",
            "loop { if «Instant::now() >= end) { break } }",
            "let took: Duration = start.elapsed(); if «took.as_secs() > 3) { stop.store(true, Relaxed) }",
            "(0..).take_while(|_| «start.elapsed() < LIMIT)).count()",
            "while let Some(left) = ‹end.checked_duration_since(Instant::now())) {}",
            "if «self.start.elapsed() < LIMIT) { Some(1) } else { None }",
        ] {
            let mut plain = expected.to_owned();
            let hook = plain.find(['«', '‹']).unwrap();
            let mut depth = 1;
            let close = plain[hook..].find(|c| {
                depth += i32::from(c == '(') - i32::from(c == ')');
                depth == 0
            });
            plain.remove(hook + close.unwrap());
            plain.remove(hook);
            assert_eq!(hooked(&plain).as_deref(), Some(expected));
        }
    }

    #[test]
    fn other_uses_of_the_clock_get_none() {
        assert_eq!(hooked("if start.elapsed() > SECOND { show_progress() }"), None);
        assert_eq!(hooked("let start = Instant::now(); while count < 10 { work() }"), None);
        assert_eq!(hooked("while start.elapsed() < LIMIT {"), None);
    }
}
