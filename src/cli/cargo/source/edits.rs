//! Other values for integers, as edits for a build and as a patch.

use std::collections::BTreeMap;
use std::path::Path;

use super::facts::{Chosen, Place, Source};
use crate::cli::cargo::build::{Edit, EditedFile};
use crate::cli::output::failed;
use crate::common::error::{Result, bail, ensure};

impl Source {
    /// From each `NAME=N` of a command line. Of several for one integer, the last counts.
    pub(crate) fn chosen(&self, settings: &[(String, i128)]) -> Result<Chosen> {
        let mut chosen = Chosen::new();
        for (name, value) in settings {
            let place = self.find(name)?;
            self.check_fits(place, *value)?;
            chosen.insert(place, *value);
        }
        Ok(chosen)
    }

    /// Whether it takes an edit of its own to have its chosen value. It may follow another constant.
    pub(crate) fn is_changed(&self, place: Place, chosen: &Chosen) -> bool {
        let mut others = chosen.clone();
        others.remove(&place) != self.value_of(place, &others)
    }

    pub(crate) fn edits(&self, chosen: &Chosen, workspace: &Path) -> Result<Vec<EditedFile>> {
        let mut by_file: BTreeMap<usize, Vec<Edit>> = BTreeMap::new();
        for (&place, &value) in chosen.iter().filter(|(place, _)| self.is_changed(**place, chosen))
        {
            let (edits, bytes) =
                (by_file.entry(place.file).or_default(), self.integers[&place].bytes.clone());
            ensure!(
                edits.last().is_none_or(|last| last.bytes.end <= bytes.start),
                "{} is part of a constant that is set too",
                self.described(place)
            );
            edits.push(Edit { bytes, value: value.to_string() });
        }
        let edited = |(file, edits): (usize, Vec<Edit>)| {
            let file = &self.files[file];
            let real = |path: &Path| {
                path.canonicalize()
                    .map_err(|error| failed(&format!("find {}", path.display()), &error))
            };
            match real(&workspace.join(&file.path))?.strip_prefix(real(workspace)?) {
                Ok(path) => Ok(EditedFile::new(path, &file.text, edits)),
                Err(_) => bail!(
                    "{} lies outside the workspace, so its numbers cannot be set",
                    file.path.display()
                ),
            }
        };
        by_file.into_iter().map(edited).collect()
    }

    /// For `git apply` or `patch -p1` in the workspace's root. Empty if nothing changes.
    pub(crate) fn patch(&self, chosen: &Chosen, workspace: &Path) -> Result<String> {
        let diff = |file: EditedFile| {
            let (before, after) = file.before_and_after(workspace)?;
            // The tab tells where a name with spaces ends.
            let end = if file.path.to_string_lossy().contains(' ') { "\t" } else { "" };
            let [old, new] = ["a", "b"].map(|side| format!("{side}/{}{end}", file.path.display()));
            Ok(similar::TextDiff::from_lines(&before, &after)
                .unified_diff()
                .header(&old, &new)
                .to_string())
        };
        self.edits(chosen, workspace)?.into_iter().map(diff).collect()
    }
}
