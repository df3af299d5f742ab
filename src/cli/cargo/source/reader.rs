//! Parses the crates of a build, module by module, and notes their integers, calls and sites.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, BinOp, Expr, FnArg, Ident, Item, Meta, Pat, Token, Type, UseTree};

use super::facts::{Call, Constant, File, Function, Integer, Place, Site, Source, Value};
use super::labels::{self, Uses};
use super::values::{Scope, Variable, literal};
use crate::cli::cargo::members::Crate;
use crate::format::source::SizeOf;

/// Generated code can nest far deeper than a usual stack allows.
const STACK_BYTES: usize = 256 << 20;
const INTEGER_TYPES: [&str; 12] =
    ["u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128", "isize"];
/// A struct that derives one of these is filled from the command line or from a file.
const FILLED_FROM_INPUT: [&str; 7] =
    ["Parser", "Args", "StructOpt", "FromArgs", "Options", "Bpaf", "Deserialize"];
/// These call their closure once for each item.
const LOOPS: [&str; 5] = ["map", "for_each", "try_for_each", "flat_map", "filter_map"];

impl Source {
    /// A file that cannot be read or parsed is left out. The compiler will say what is wrong with it.
    pub(crate) fn read(workspace: &Path, crates: &[Crate], has_tests: bool) -> Self {
        let read = || {
            let mut reader = Reader::new(workspace, has_tests);
            for Crate { name, root } in crates {
                reader.scope.path = vec![name.clone()];
                reader.file(root, root.parent().unwrap_or(Path::new("")).into());
            }
            reader.source
        };
        std::thread::scope(|threads| {
            let reading =
                std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(threads, read);
            reading.ok().and_then(|reading| reading.join().ok()).unwrap_or_default()
        })
    }
}

struct Reader<'a> {
    source: Source,
    workspace: &'a Path,
    has_tests: bool,
    scope: Scope,
    /// Where the files of the present module's children are, and what a `#[path]` starts from.
    folder: PathBuf,
    path_base: PathBuf,
    function: Option<usize>,
    /// How often the present code runs.
    repeats: Arc<Value>,
    /// What the function compares a `len()` with, and its lines that may start what is counted so.
    limits: Vec<Arc<Value>>,
    counted: Vec<Place>,
}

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

fn type_name(of: &Type) -> Option<String> {
    let Type::Path(path) = of else { return None };
    Some(path.path.segments.last()?.ident.to_string())
}

/// The words within the parentheses of each attribute of this name.
fn words_of(attributes: &[Attribute], name: &str) -> Vec<String> {
    let lists = attributes.iter().filter(|attribute| attribute.path().is_ident(name));
    let lists = lists.filter_map(|attribute| attribute.meta.require_list().ok());
    lists.flat_map(|list| list.tokens.clone()).map(|token| token.to_string()).collect()
}

impl<'a> Reader<'a> {
    fn new(workspace: &'a Path, has_tests: bool) -> Self {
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

    /// `folder` holds the files of its modules.
    fn file(&mut self, path: &Path, folder: PathBuf) -> Option<()> {
        let real = |path: &Path| self.workspace.join(path).canonicalize().ok();
        let (found, name) = (real(path)?, path.file_name());
        let is_it = |file: &File| {
            file.path.file_name() == name && real(&file.path).as_ref() == Some(&found)
        };
        (!self.source.files.iter().any(is_it)).then_some(())?;
        let text = std::fs::read_to_string(found).ok()?;
        // A first line such as `#!/usr/bin/env cargo` becomes a comment of the same length.
        let is_a_script = text.starts_with("#!/");
        let tree: syn::File =
            syn::parse_str(&text.replacen("#!", "//", usize::from(is_a_script))).ok()?;
        let outer = (
            std::mem::replace(&mut self.scope.file, self.source.files.len()),
            std::mem::replace(&mut self.folder, folder),
            std::mem::replace(&mut self.path_base, path.parent()?.into()),
        );
        self.source.files.push(File { path: path.into(), text, imports: HashMap::new() });
        self.visit_file(&tree);
        (self.scope.file, self.folder, self.path_base) = outer;
        Some(())
    }

    fn within(&mut self, name: String, read: impl FnOnce(&mut Self)) {
        self.scope.path.push(name);
        read(self);
        self.scope.path.pop();
    }

    fn repeating(&mut self, repeats: Arc<Value>, read: impl FnOnce(&mut Self)) {
        let (outer, variables) =
            (std::mem::replace(&mut self.repeats, repeats), self.scope.variables.len());
        read(self);
        self.repeats = outer;
        self.scope.variables.truncate(variables);
    }

    fn module(&mut self, module: &syn::ItemMod) {
        let name = module.ident.to_string().trim_start_matches("r#").to_owned();
        let path = module.attrs.iter().find_map(|attribute| match &attribute.meta {
            Meta::NameValue(pair) if pair.path.is_ident("path") => {
                let Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(path), .. }) = &pair.value else {
                    return None;
                };
                Some(self.path_base.join(path.value()))
            }
            _ => None,
        });
        let folder = self.folder.join(&name);
        match (&module.content, path) {
            (Some((_, items)), path) => {
                let inner = path.unwrap_or(folder);
                let outer = (
                    std::mem::replace(&mut self.folder, inner.clone()),
                    std::mem::replace(&mut self.path_base, inner),
                );
                items.iter().for_each(|item| self.visit_item(item));
                (self.folder, self.path_base) = outer;
            }
            (None, Some(path)) => _ = self.file(&path, path.parent().unwrap_or(&folder).into()),
            (None, None) => {
                for path in [self.folder.join(name + ".rs"), folder.join("mod.rs")] {
                    self.file(&path, folder.clone());
                }
            }
        }
    }

    fn imports(&mut self, tree: &UseTree, module: &str) {
        let (name, original) = match tree {
            UseTree::Path(path) if path.ident == "crate" => {
                return self.imports(&path.tree, &self.scope.path[0].clone());
            }
            UseTree::Path(path) => return self.imports(&path.tree, &path.ident.to_string()),
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.imports(tree, module));
            }
            UseTree::Name(name) => (&name.ident, &name.ident),
            UseTree::Rename(rename) => (&rename.rename, &rename.ident),
            UseTree::Glob(_) => return,
        };
        let imports = &mut self.source.files[self.scope.file].imports;
        imports.insert(name.to_string(), (module.into(), original.to_string()));
    }

    fn integer(&mut self, literal: &syn::LitInt) -> &mut Integer {
        let (bytes, suffix) = (literal.span().byte_range(), literal.suffix());
        self.source.integers.entry(self.scope.place(literal.span())).or_insert_with(|| Integer {
            bytes: bytes.start..bytes.end - suffix.len(),
            literal: literal.base10_parse().ok(),
            type_name: (!suffix.is_empty()).then(|| suffix.into()),
            constant: None,
            starts_a_range: false,
        })
    }

    fn constant(&mut self, name: &Ident, of: &Type, expr: &Expr) {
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

    fn function(&mut self, signature: &syn::Signature, body: &syn::Block, owner: Option<String>) {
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
    fn bind(
        &mut self,
        pattern: &Pat,
        value: Arc<Value>,
        count: Option<Arc<Value>>,
        channel: Option<String>,
    ) {
        let pattern = if let Pat::Type(typed) = pattern { &*typed.pat } else { pattern };
        let is_whole = matches!(pattern, Pat::Ident(name) if name.mutability.is_none());
        for name in labels::bound_by(pattern) {
            let (from, at) = (vec![value.clone()], self.scope.place(name.span()));
            let value =
                if is_whole { value.clone() } else { Arc::new(Value::Computed { from, at }) };
            self.scope.variables.push(Variable {
                name: name.to_string(),
                value,
                count: count.clone(),
                channel: channel.clone(),
            });
        }
    }

    /// The name of the channel whose ends `pattern` takes from `expr`.
    fn channel(&mut self, pattern: &Pat, expr: &Expr) -> Option<String> {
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

    fn site(&mut self, of: SizeOf, at: Place, size: Arc<Value>, mut uses: Uses) {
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
    fn call(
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
    fn comparison(&mut self, both: &syn::ExprBinary) {
        let by = match both.op {
            BinOp::Ge(_) | BinOp::Lt(_) | BinOp::Eq(_) => 0,
            BinOp::Gt(_) | BinOp::Le(_) => 1,
            _ => return,
        };
        if matches!(&*both.left, Expr::MethodCall(call) if call.method == "len") {
            self.limits.push(Arc::new(Value::Shifted { value: self.scope.value(&both.right), by }));
        }
    }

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
