//! Parses the crates of a build, from each root file through its modules.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use syn::visit::Visit;
use syn::{Expr, Meta, UseTree};

use super::facts::{File, Source};
use super::reader::Reader;
use crate::cli::cargo::members::Crate;

/// Generated code can nest far deeper than a usual stack allows.
const STACK_BYTES: usize = 256 << 20;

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

impl Reader<'_> {
    /// `folder` holds the files of its modules.
    pub fn file(&mut self, path: &Path, folder: PathBuf) -> Option<()> {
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

    pub fn module(&mut self, module: &syn::ItemMod) {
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

    pub fn imports(&mut self, tree: &UseTree, module: &str) {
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
}
