//! Notes calls, and among them those that make something with a size or start workers.

use std::sync::Arc;

use syn::spanned::Spanned;
use syn::{BinOp, Expr, Pat};

use super::facts::{Call, Place, Site, Value};
use super::labels::{self, Uses};
use super::reader::Reader;
use crate::format::source::SizeOf;

/// What a call makes, and which of its arguments is the size.
fn sized_by<'a>(
    name: &str,
    qualifier: Option<&str>,
    arguments: &[&'a Expr],
) -> Option<(SizeOf, &'a Expr)> {
    let (first, last) = (*arguments.first()?, *arguments.last()?);
    Some(match (qualifier, name.trim_start_matches("try_")) {
        (_, "bounded" | "sync_channel" | "channel") => (SizeOf::Channel, last),
        (Some("Semaphore"), "new" | "const_new") => (SizeOf::Semaphore, first),
        (_, "buffered" | "buffer_unordered" | "for_each_concurrent") => (SizeOf::Window, first),
        (Some("ThreadPool" | "Pool"), "new" | "with_name") | (_, "num_threads") => {
            (SizeOf::Pool, last)
        }
        (_, "worker_threads") => (SizeOf::Runtime, first),
        _ => return None,
    })
}

impl Reader<'_> {
    /// The name of the channel whose ends `pattern` takes from `expr`.
    pub fn channel(&mut self, pattern: &Pat, expr: &Expr) -> Option<String> {
        if let (Expr::Call(call), [sender, receiver]) = (expr, &labels::bound_by(pattern)[..]) {
            let (name, _) = self.scope.named(&call.func)?;
            (name.ends_with("bounded") || name.ends_with("channel")).then_some(())?;
            let label =
                [receiver, sender].iter().find_map(|end| labels::of_channel(&end.to_string()))?;
            self.source.channels.push((self.scope.place(call.func.span()), label.clone()));
            return Some(label);
        }
        self.scope.variable(&labels::first_variable(expr)?)?.channel.clone()
    }

    pub fn site(&mut self, of: SizeOf, at: Place, size: Arc<Value>, mut uses: Uses) {
        let reads = uses.reads.iter().find_map(|name| self.scope.variable(name)?.channel.clone());
        uses.calls.retain(|name| self.scope.variable(name).is_none());
        self.source.sites.push(Site {
            of,
            at,
            function: self.function,
            size,
            calls: uses.calls,
            reads,
        });
    }

    /// `receiver` is that of a method.
    pub fn call(
        &mut self,
        (name, qualifier): (String, Option<String>),
        at: Place,
        receiver: Option<&Expr>,
        arguments: &[&Expr],
    ) {
        if name.starts_with("spawn") && !arguments.is_empty() {
            self.site(
                SizeOf::Workers,
                at,
                self.repeats.clone(),
                Uses::of(arguments.last().copied()),
            );
            self.counted.push(at);
        } else if let Some((of, size)) = sized_by(&name, qualifier.as_deref(), arguments) {
            // The futures of a window come from its own closure, or from the `map` before it.
            let uses = match (arguments, receiver) {
                ([_], Some(Expr::MethodCall(before))) => Uses::of(&before.args),
                _ => Uses::of(arguments[1..].iter().copied()),
            };
            self.site(of, at, self.scope.value(size), uses);
        } else if qualifier.as_deref() == Some("FuturesUnordered") {
            self.counted.push(at);
        }
        let call = Call {
            qualifier,
            is_of_a_method: receiver.is_some(),
            arguments: arguments.iter().map(|argument| self.scope.value(argument)).collect(),
            repeats: self.repeats.clone(),
        };
        self.source.calls.entry(name).or_default().push(call);
    }

    /// As in `if set.len() >= LIMIT { set.join_next().await }`.
    pub fn comparison(&mut self, both: &syn::ExprBinary) {
        let by = match both.op {
            BinOp::Ge(_) | BinOp::Lt(_) | BinOp::Eq(_) => 0,
            BinOp::Gt(_) | BinOp::Le(_) => 1,
            _ => return,
        };
        if matches!(&*both.left, Expr::MethodCall(call) if call.method == "len") {
            self.limits.push(Arc::new(Value::Shifted { value: self.scope.value(&both.right), by }));
        }
    }
}
