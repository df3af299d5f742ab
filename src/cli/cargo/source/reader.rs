//! What is known while the source is read, and how integers, functions and variables are noted.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Expr, FnArg, Ident, Pat, Type};

use super::facts::{Constant, Function, Integer, Place, Source, Value};
use super::labels::{self, Uses};
use super::values::{Scope, Variable, literal};
use crate::format::source::SizeOf;

const INTEGER_TYPES: [&str; 12] =
    ["u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize"];

pub(super) struct Reader<'a> {
    pub source: Source,
    pub workspace: &'a Path,
    pub has_tests: bool,
    pub scope: Scope,
    /// Where the files of the present module's children are, and what a `#[path]` starts from.
    pub folder: PathBuf,
    pub path_base: PathBuf,
    pub function: Option<usize>,
    /// How often the present code runs.
    pub repeats: Arc<Value>,
    /// What the function compares a `len()` with, and its lines that may start what is counted so.
    pub limits: Vec<Arc<Value>>,
    pub counted: Vec<Place>,
}

pub(super) fn type_name(of: &Type) -> Option<String> {
    let Type::Path(path) = of else { return None };
    Some(path.path.segments.last()?.ident.to_string())
}

impl<'a> Reader<'a> {
    pub fn new(workspace: &'a Path, has_tests: bool) -> Self {
        Self {
            source: Source::default(),
            workspace,
            has_tests,
            scope: Scope::default(),
            folder: PathBuf::new(),
            path_base: PathBuf::new(),
            function: None,
            repeats: Arc::new(Value::Unknown),
            limits: Vec::new(),
            counted: Vec::new(),
        }
    }

    pub fn within(&mut self, name: String, read: impl FnOnce(&mut Self)) {
        self.scope.path.push(name);
        read(self);
        self.scope.path.pop();
    }

    pub fn repeating(&mut self, repeats: Arc<Value>, read: impl FnOnce(&mut Self)) {
        let (outer, variables) =
            (std::mem::replace(&mut self.repeats, repeats), self.scope.variables.len());
        read(self);
        self.repeats = outer;
        self.scope.variables.truncate(variables);
    }

    pub fn integer(&mut self, literal: &syn::LitInt) -> &mut Integer {
        let (bytes, suffix) = (literal.span().byte_range(), literal.suffix());
        let text = literal.to_string();
        let digits = text.strip_suffix(suffix).unwrap_or(&text);
        self.source.integers.entry(self.scope.place(literal.span())).or_insert_with(|| Integer {
            bytes: bytes.start..bytes.start + digits.trim_end_matches('_').len(),
            literal: literal.base10_parse().ok(),
            type_name: (!suffix.is_empty()).then(|| suffix.into()),
            constant: None,
            starts_a_range: false,
        })
    }

    pub fn constant(&mut self, name: &Ident, of: &Type, expr: &Expr) {
        let (type_name, literal) = (type_name(of), literal(expr));
        if literal.is_none() {
            self.visit_expr(expr);
        }
        if literal.is_some()
            || type_name.as_deref().is_some_and(|name| INTEGER_TYPES.contains(&name))
        {
            let (place, path) = (
                self.scope.place(name.span()),
                [&self.scope.path[..], &[name.to_string()]].concat(),
            );
            let integer = Integer {
                bytes: expr.span().byte_range(),
                literal: literal.and_then(|literal| literal.base10_parse().ok()),
                type_name,
                constant: Some(Constant { path, value: self.scope.value(expr) }),
                starts_a_range: false,
            };
            self.source.integers.insert(place, integer);
            self.source.constants.entry(name.to_string()).or_default().push(place);
        }
    }

    pub fn function(
        &mut self,
        signature: &syn::Signature,
        body: &syn::Block,
        owner: Option<String>,
    ) {
        let function = self.source.functions.len();
        let typed = signature.inputs.iter().filter_map(|input| match input {
            FnArg::Typed(typed) => Some(&*typed.pat),
            FnArg::Receiver(_) => None,
        });
        let name = signature.ident.to_string();
        let (has_self, parameters) = (signature.receiver().is_some(), typed.clone().count());
        self.source.functions.push(Function { name: name.clone(), owner, has_self, parameters });
        let outer = (
            self.function.replace(function),
            std::mem::take(&mut self.scope.variables),
            std::mem::take(&mut self.limits),
            std::mem::take(&mut self.counted),
        );
        for (number, pattern) in typed.enumerate() {
            let value = Arc::new(Value::Parameter {
                function,
                number,
                at: self.scope.place(pattern.span()),
            });
            let channel = labels::bound_by(pattern)
                .first()
                .and_then(|name| labels::of_channel(&name.to_string()));
            self.bind(pattern, value, None, channel);
        }
        self.within(name, |own| {
            own.repeating(Arc::new(Value::CallsOf(function)), |own| own.visit_block(body))
        });
        for at in std::mem::take(&mut self.counted) {
            self.limits
                .clone()
                .into_iter()
                .for_each(|size| self.site(SizeOf::Window, at, size, Uses::default()));
        }
        (self.function, self.scope.variables, self.limits, self.counted) = outer;
    }

    /// A variable that may change, or that is only a part of `value`, is taken to be computed from it.
    pub fn bind(
        &mut self,
        pattern: &Pat,
        value: Arc<Value>,
        count: Option<Arc<Value>>,
        channel: Option<String>,
    ) {
        let pattern = if let Pat::Type(typed) = pattern { &*typed.pat } else { pattern };
        for name in labels::bound_by(pattern) {
            let at = self.scope.place(name.span());
            let computed = || Arc::new(Value::Computed { from: vec![value.clone()], at });
            let value = match pattern {
                Pat::Ident(whole) if whole.mutability.is_none() => value.clone(),
                // What is assigned to it later is added there.
                Pat::Ident(_) => {
                    self.source.fields.insert(at.key(), vec![computed()]);
                    Arc::new(Value::Field { name: at.key(), of: Arc::new(Value::Unknown), at })
                }
                _ => computed(),
            };
            self.scope.variables.push(Variable {
                name: name.to_string(),
                value,
                count: count.clone(),
                channel: channel.clone(),
            });
        }
    }
}
