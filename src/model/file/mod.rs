//! Model files.

mod answer;
mod families;
mod structures;
mod syntax;
mod table;
mod units;

pub use answer::Answer;
use serde_json::Value;
pub(crate) use units::Quantity;

use crate::common::error::{InputError, Result, ensure};
use crate::common::{files, input};

const MAX_MODEL_BYTES: usize = 32 << 20;

/// A model as it was typed, in JSON or (with the `toml` feature) TOML.
///
/// ```
/// use stagewise::model::ModelFile;
///
/// let file = ModelFile::parse(r#"{ "model": "queue", "arrival": "50/s", "service": "10 ms" }"#)?;
/// assert_eq!(file.solve()?.response(), Some(0.02));
/// assert_eq!(file.with("arrival", 75.0)?.solve()?.response(), Some(0.04));
/// # Ok::<(), stagewise::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelFile {
    tree: Value,
}

impl ModelFile {
    /// Reads a model from a file.
    pub fn open(path: impl AsRef<std::path::Path>) -> Result<Self> {
        input::open(path.as_ref(), |bytes| Self::parse(bytes))
    }

    /// Reads a model from text in UTF-8, or in UTF-16 with a byte-order mark.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self> {
        ensure!(
            text.as_ref().len() <= MAX_MODEL_BYTES,
            "larger than the limit of 32 MiB for a model"
        );
        let decoded = input::decode(text.as_ref())?;
        let tree = syntax::parse(&decoded.text);
        // Bytes that are no text do no harm in a comment.
        let is_spoilt = |tree: &Value| tree.to_string().contains(char::REPLACEMENT_CHARACTER);
        if decoded.is_damaged && tree.as_ref().map_or(true, is_spoilt) {
            decoded.whole()?;
        }
        let tree = tree?;
        ensure!(
            tree.get("format").and_then(|format| format.as_str()) != Some(files::RECORDING_FORMAT),
            "this is a recording, not a model; `stagewise export` turns it into one"
        );
        Ok(Self { tree })
    }

    pub(crate) fn from_tree(tree: Value) -> Self {
        Self { tree }
    }

    /// Checks and solves the model.
    pub fn solve(&self) -> Result<Answer> {
        families::solve(&self.tree)
    }

    /// The model as indented JSON.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.tree)
    }

    /// A copy with one number changed. `key` is a key of the model, such as `clients`, or
    /// `NAME.KEY` for a stage, station or class, such as `db.servers`.
    pub fn with(&self, key: &str, value: f64) -> Result<Self> {
        let mut tree = self.tree.clone();
        let (owner, key) = match key.rsplit_once('.') {
            Some((name, key)) => (named_part(&mut tree, name, key)?, key),
            None => (&mut tree, key),
        };
        if let Some(table) = owner.as_object_mut() {
            table.retain(|typed, _| !table::same_word(typed, key));
            table.insert(key.to_owned(), value.into());
        }
        Ok(Self { tree })
    }
}

fn named_part<'a>(tree: &'a mut Value, name: &str, key: &str) -> Result<&'a mut Value> {
    // A station and a class may share a name; the key tells which is meant.
    let of_class = ["population", "arrival"].iter().any(|word| table::same_word(key, word));
    let holds_it = |list: &str| {
        table::same_word(list, "stages")
            || table::same_word(list, if of_class { "classes" } else { "stations" })
    };
    let lists = tree.as_object_mut().into_iter().flatten().filter(|(list, _)| holds_it(list));
    let mut known = Vec::new();
    for part in lists.filter_map(|(_, list)| list.as_array_mut()).flatten() {
        match table::Table::new(part).and_then(|part| part.required("name", table::name)) {
            Ok(found) if found == name => return Ok(part),
            found => known.extend(found),
        }
    }
    Err(InputError::unknown("name", name, known.iter().map(String::as_str)))
}
