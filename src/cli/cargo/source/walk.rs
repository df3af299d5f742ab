//! Goes through a file's syntax, and tells the reader what it meets.

use std::sync::Arc;

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, Item, Pat, Token};

use super::facts::Value;
use super::labels::Uses;
use super::reader::{Reader, type_name};
use super::values::literal;
use crate::format::source::SizeOf;

/// A struct that derives one of these is filled from the command line or from a file.
const FILLED_FROM_INPUT: [&str; 7] =
    ["Parser", "Args", "StructOpt", "FromArgs", "Options", "Bpaf", "Deserialize"];

/// These call their closure once for each item.
const LOOPS: [&str; 5] = ["map", "for_each", "try_for_each", "flat_map", "filter_map"];

/// The words within the parentheses of each attribute of this name.
fn words_of(attributes: &[Attribute], name: &str) -> Vec<String> {
    let lists = attributes.iter().filter(|attribute| attribute.path().is_ident(name));
    let lists = lists.filter_map(|attribute| attribute.meta.require_list().ok());
    lists.flat_map(|list| list.tokens.clone()).map(|token| token.to_string()).collect()
}

impl Reader<'_> {
    fn put_into_field(&mut self, field: &syn::Member, value: Arc<Value>) {
        if let syn::Member::Named(name) = field {
            self.source.fields.entry(name.to_string()).or_default().push(value);
        }
    }

    /// Those of a macro or an attribute. Where they are no Rust, parts of them may be.
    fn tokens(&mut self, tokens: TokenStream) {
        if let Ok(list) = Punctuated::<Expr, Token![,]>::parse_terminated.parse2(tokens.clone()) {
            return list.iter().for_each(|expr| self.visit_expr(expr));
        }
        if let Ok(statements) = syn::Block::parse_within.parse2(tokens.clone()) {
            return self.repeating(self.repeats.clone(), |own| {
                statements.iter().for_each(|each| own.visit_stmt(each))
            });
        }
        for token in tokens {
            match token {
                TokenTree::Group(group) => self.tokens(group.stream()),
                TokenTree::Literal(literal) => self.visit_lit(&syn::Lit::new(literal)),
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Reader<'_> {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(module) if !self.has_tests && words_of(&module.attrs, "cfg") == ["test"] => {}
            Item::Mod(module) => self.within(module.ident.to_string(), |own| own.module(module)),
            Item::Use(import) => self.imports(&import.tree, ""),
            Item::Const(constant) => self.constant(&constant.ident, &constant.ty, &constant.expr),
            Item::Static(constant)
                if matches!(constant.mutability, syn::StaticMutability::None) =>
            {
                self.constant(&constant.ident, &constant.ty, &constant.expr)
            }
            Item::Fn(function) => {
                function.attrs.iter().for_each(|attribute| self.visit_attribute(attribute));
                self.function(&function.sig, &function.block, None);
            }
            Item::Impl(block) => {
                let owner = type_name(&block.self_ty);
                let outer = std::mem::replace(&mut self.scope.owner, owner.clone());
                self.within(owner.unwrap_or_default(), |own| visit::visit_item_impl(own, block));
                self.scope.owner = outer;
            }
            Item::Struct(own)
                if words_of(&own.attrs, "derive")
                    .iter()
                    .any(|name| FILLED_FROM_INPUT.contains(&&**name)) =>
            {
                for name in own.fields.iter().filter_map(|field| field.ident.clone()) {
                    let input = Value::Input(self.scope.place(name.span()));
                    self.put_into_field(&name.into(), Arc::new(input));
                }
                visit::visit_item(self, item);
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item_const(&mut self, constant: &syn::ImplItemConst) {
        self.constant(&constant.ident, &constant.ty, &constant.expr);
    }

    fn visit_impl_item_fn(&mut self, function: &syn::ImplItemFn) {
        self.function(&function.sig, &function.block, self.scope.owner.clone());
    }

    fn visit_block(&mut self, block: &syn::Block) {
        self.repeating(self.repeats.clone(), |own| visit::visit_block(own, block));
    }

    fn visit_local(&mut self, local: &syn::Local) {
        let Some(init) = &local.init else { return self.visit_pat(&local.pat) };
        self.visit_local_init(init);
        if let (Pat::Type(typed), Some(literal)) = (&local.pat, literal(&init.expr)) {
            self.integer(literal).type_name = type_name(&typed.ty);
        }
        let channel = self.channel(&local.pat, &init.expr);
        self.bind(&local.pat, self.scope.value(&init.expr), self.scope.count(&init.expr), channel);
    }

    fn visit_pat(&mut self, pattern: &Pat) {
        let computed = Value::Computed { from: Vec::new(), at: self.scope.place(pattern.span()) };
        self.bind(pattern, Arc::new(computed), None, None);
    }

    fn visit_lit_int(&mut self, literal: &syn::LitInt) {
        self.integer(literal);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        match call.parse_body::<syn::LitStr>() {
            Ok(path) if call.path.is_ident("include") => {
                let own = &self.source.files[self.scope.file].path;
                self.file(&own.with_file_name(path.value()), self.folder.clone());
            }
            _ => self.tokens(call.tokens.clone()),
        }
    }

    fn visit_meta_list(&mut self, list: &syn::MetaList) {
        self.tokens(list.tokens.clone());
    }

    fn visit_field_value(&mut self, field: &syn::FieldValue) {
        self.put_into_field(&field.member, self.scope.value(&field.expr));
        self.visit_expr(&field.expr);
    }

    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Call(call) if let Some(name) = self.scope.named(&call.func) => {
                self.call(
                    name,
                    self.scope.place(call.func.span()),
                    None,
                    &Vec::from_iter(&call.args),
                );
            }
            Expr::MethodCall(call) => {
                let (name, at) = (call.method.to_string(), self.scope.place(call.method.span()));
                let is_a_loop = LOOPS.contains(&&*name);
                self.call((name, None), at, Some(&call.receiver), &Vec::from_iter(&call.args));
                if is_a_loop {
                    self.visit_expr(&call.receiver);
                    let turns = self.scope.turns(&call.receiver);
                    return self.repeating(turns, |own| {
                        call.args.iter().for_each(|each| own.visit_expr(each))
                    });
                }
            }
            Expr::ForLoop(each) => {
                self.visit_expr(&each.expr);
                return self.repeating(self.scope.turns(&each.expr), |own| {
                    own.visit_pat(&each.pat);
                    own.visit_block(&each.body);
                });
            }
            Expr::While(_) | Expr::Loop(_) => {
                return self
                    .repeating(Arc::new(Value::Unknown), |own| visit::visit_expr(own, expr));
            }
            // What these bind ends with them.
            Expr::Closure(_) | Expr::If(_) | Expr::Match(_) => {
                return self.repeating(self.repeats.clone(), |own| visit::visit_expr(own, expr));
            }
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                return self.bind(&test.pat, self.scope.value(&test.expr), None, None);
            }
            Expr::Assign(assignment) => {
                let value = self.scope.value(&assignment.right);
                match &*assignment.left {
                    Expr::Field(field) => self.put_into_field(&field.member, value),
                    left if let Some(variable) = self.scope.variable_in(left) => {
                        if let Value::Field { name, at, .. } = &*variable.value {
                            let assigned = Arc::new(Value::Computed { from: vec![value], at: *at });
                            self.source.fields.entry(name.clone()).or_default().push(assigned);
                        }
                    }
                    // As in `#[tokio::main(worker_threads = 4)]`.
                    Expr::Path(path) if path.path.is_ident("worker_threads") => {
                        self.site(
                            SizeOf::Runtime,
                            self.scope.place(path.span()),
                            value,
                            Uses::default(),
                        );
                    }
                    _ => {}
                }
            }
            Expr::Range(range) if let Some(start) = range.start.as_deref().and_then(literal) => {
                self.integer(start).starts_a_range = true;
            }
            Expr::Binary(both) => self.comparison(both),
            _ => {}
        }
        visit::visit_expr(self, expr);
    }
}
