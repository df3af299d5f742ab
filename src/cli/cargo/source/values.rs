//! Turns an expression into a [`Value`], given the variables that are in scope.

use std::sync::Arc;

use proc_macro2::Span;
use syn::{BinOp, Expr, ExprCall, ExprMethodCall, Lit, Member, RangeLimits, UnOp};

use super::facts::{Operator, Place, Value};

/// These give the number that they are called on or with.
const KEEP_A_NUMBER: [&str; 10] = [
    "into", "try_into", "unwrap", "expect", "clone", "get", "Some", "from", "try_from", "to_owned",
];
/// These give as many items as they get.
const KEEP_A_COUNT: [&str; 13] = [
    "map",
    "enumerate",
    "iter",
    "iter_mut",
    "into_iter",
    "collect",
    "zip",
    "cloned",
    "copied",
    "rev",
    "unzip",
    "drain",
    "clone",
];
/// These read the command line or the environment.
const READ_INPUT: [&str; 9] = [
    "args",
    "args_os",
    "var",
    "var_os",
    "get_one",
    "get_matches",
    "value_of",
    "from_args",
    "from_env",
];

#[derive(Clone)]
pub(super) struct Variable {
    pub name: String,
    pub value: Arc<Value>,
    /// How many items it has, if it is a collection or an iterator.
    pub count: Option<Arc<Value>>,
    /// The channel that it is an end of.
    pub channel: Option<String>,
}

#[derive(Default)]
pub(super) struct Scope {
    pub file: usize,
    /// From the crate's name to that of the innermost item.
    pub path: Vec<String>,
    /// The type that `Self` stands for.
    pub owner: Option<String>,
    /// The latest comes last.
    pub variables: Vec<Variable>,
}

pub(super) fn literal(expr: &Expr) -> Option<&syn::LitInt> {
    let Expr::Lit(syn::ExprLit { lit: Lit::Int(literal), .. }) = expr else { return None };
    Some(literal)
}

/// A token near the start of `expr`. To find its whole span would take printing it.
fn near(expr: &Expr) -> Span {
    match expr {
        Expr::MethodCall(call) => near(&call.receiver),
        Expr::Call(call) => near(&call.func),
        Expr::If(choice) => choice.if_token.span,
        Expr::Match(choice) => choice.match_token.span,
        Expr::Closure(closure) => closure.inputs_begin.span,
        Expr::Async(block) => block.async_token.span,
        Expr::Block(block) => block.block.brace_token.span.open(),
        other => syn::spanned::Spanned::span(other),
    }
}

/// The `n` of `len / n` or `len.div_ceil(n)`: pieces of that length are about so many.
fn divisor(length: &Value) -> Option<Arc<Value>> {
    match length {
        Value::Binary { operator: Operator::Divide, right, .. } => Some(right.clone()),
        Value::Binary { operator: Operator::Add, left, .. } => divisor(left),
        Value::Computed { from, .. } => divisor(from.first()?),
        _ => None,
    }
}

impl Scope {
    pub fn place(&self, span: Span) -> Place {
        let start = span.start();
        Place { file: self.file, line: start.line, column: start.column + 1 }
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().rfind(|variable| variable.name == name)
    }

    pub fn variable_in(&self, expr: &Expr) -> Option<&Variable> {
        let Expr::Path(path) = expr else { return None };
        self.variable(&path.path.get_ident()?.to_string())
    }

    /// The last part of a path, and the one before it.
    pub fn named(&self, expr: &Expr) -> Option<(String, Option<String>)> {
        let Expr::Path(path) = expr else { return None };
        let mut parts = path.path.segments.iter().rev().map(|part| part.ident.to_string());
        let name = parts.next()?;
        let qualifier = match parts.next() {
            Some(word) if word == "Self" => self.owner.clone(),
            Some(word) if word == "crate" => self.path.first().cloned(),
            word => word.filter(|word| word != "self" && word != "super"),
        };
        Some((name, qualifier))
    }

    fn computed<'a>(&self, expr: &Expr, from: impl IntoIterator<Item = &'a Expr>) -> Arc<Value> {
        let from = from.into_iter().map(|part| self.value(part)).collect();
        Arc::new(Value::Computed { from, at: self.place(near(expr)) })
    }

    pub fn value(&self, expr: &Expr) -> Arc<Value> {
        let at = || self.place(near(expr));
        Arc::new(match expr {
            _ if let Some(literal) = literal(expr) => Value::Literal(self.place(literal.span())),
            _ if let Some(variable) = self.variable_in(expr) => return variable.value.clone(),
            _ if let Some((name, qualifier)) = self.named(expr) => {
                Value::Named { name, qualifier, scope: self.path.clone(), at: at() }
            }
            Expr::Paren(inner) => return self.value(&inner.expr),
            Expr::Cast(inner) => return self.value(&inner.expr),
            Expr::Reference(inner) => return self.value(&inner.expr),
            Expr::Try(inner) => return self.value(&inner.expr),
            Expr::Unary(inner) if matches!(inner.op, UnOp::Deref(_)) => {
                return self.value(&inner.expr);
            }
            Expr::Field(field) if let Member::Named(name) = &field.member => {
                let of = self.value(&field.base);
                if let Value::Struct(fields) = &*of
                    && let Some((_, value)) = fields.iter().find(|own| name == &own.0)
                {
                    return value.clone();
                }
                Value::Field { name: name.to_string(), of, at: at() }
            }
            Expr::Struct(written) => {
                let field = |field: &syn::FieldValue| match &field.member {
                    Member::Named(name) => Some((name.to_string(), self.value(&field.expr))),
                    Member::Unnamed(_) => None,
                };
                Value::Struct(written.fields.iter().filter_map(field).collect())
            }
            Expr::Binary(both) => {
                let operator = match both.op {
                    BinOp::Add(_) => Operator::Add,
                    BinOp::Sub(_) => Operator::Subtract,
                    BinOp::Mul(_) => Operator::Multiply,
                    BinOp::Div(_) => Operator::Divide,
                    BinOp::Shl(_) => Operator::ShiftLeft,
                    _ => return self.computed(expr, [&*both.left, &*both.right]),
                };
                let (left, right) = (self.value(&both.left), self.value(&both.right));
                Value::Binary { operator, left, right, at: at() }
            }
            Expr::Call(call) => return self.of_call(expr, call),
            Expr::MethodCall(call) => return self.of_method(expr, call),
            Expr::Index(element) => return self.computed(expr, [&*element.expr]),
            Expr::Match(choice) => return self.computed(expr, [&*choice.expr]),
            _ => return self.computed(expr, []),
        })
    }

    fn of_call(&self, expr: &Expr, call: &ExprCall) -> Arc<Value> {
        let name = self.named(&call.func).map(|(name, _)| name).unwrap_or_default();
        // clap's `Args::parse()`.
        if READ_INPUT.contains(&&*name) || (name == "parse" && call.args.is_empty()) {
            Arc::new(Value::Input(self.place(near(expr))))
        } else if KEEP_A_NUMBER.contains(&&*name) && call.args.len() == 1 {
            self.value(&call.args[0])
        } else {
            self.computed(expr, &call.args)
        }
    }

    fn of_method(&self, expr: &Expr, call: &ExprMethodCall) -> Arc<Value> {
        let (name, at) = (call.method.to_string(), self.place(call.method.span()));
        match call.args.first() {
            _ if READ_INPUT.contains(&&*name) => Arc::new(Value::Input(at)),
            Some(index) if name == "get" => self.computed(expr, [&*call.receiver, index]),
            _ if KEEP_A_NUMBER.contains(&&*name) => self.value(&call.receiver),
            // The length of an input is no flag.
            None if name == "len" || name == "count" => self.computed(expr, []),
            Some(pieces) if name == "div_ceil" => {
                let (left, right) = (self.value(&call.receiver), self.value(pieces));
                let quotient =
                    Arc::new(Value::Binary { operator: Operator::Divide, left, right, at });
                Arc::new(Value::Computed { from: vec![quotient], at })
            }
            _ => self.computed(expr, [&*call.receiver].into_iter().chain(&call.args)),
        }
    }

    /// How many items `expr` has, if the source says.
    pub fn count(&self, expr: &Expr) -> Option<Arc<Value>> {
        match expr {
            Expr::Range(range) => {
                let start: i128 = literal(range.start.as_ref()?)?.base10_parse().ok()?;
                let by = i128::from(matches!(range.limits, RangeLimits::Closed(_))) - start;
                Some(Arc::new(Value::Shifted { value: self.value(range.end.as_ref()?), by }))
            }
            Expr::Paren(inner) => self.count(&inner.expr),
            Expr::Reference(inner) => self.count(&inner.expr),
            Expr::MethodCall(call) => match &*call.method.to_string() {
                "take" => Some(self.value(call.args.first()?)),
                "chunks" | "chunks_mut" => divisor(&self.value(call.args.first()?)),
                name => self.count(&call.receiver).filter(|_| KEEP_A_COUNT.contains(&name)),
            },
            _ => self.variable_in(expr)?.count.clone(),
        }
    }

    /// How often a loop over `expr` runs.
    pub fn turns(&self, expr: &Expr) -> Arc<Value> {
        self.count(expr).unwrap_or_else(|| self.computed(expr, []))
    }
}
