//! What is kept of the source once it is parsed.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use crate::format::source::SizeOf;

#[derive(Default)]
pub(crate) struct Source {
    pub(super) files: Vec<File>,
    pub(super) integers: BTreeMap<Place, Integer>,
    /// Those that are constants, by the last part of their name.
    pub(super) constants: HashMap<String, Vec<Place>>,
    pub(super) functions: Vec<Function>,
    /// By the last part of the name that is called.
    pub(super) calls: HashMap<String, Vec<Call>>,
    /// All that is put into any field of that name, or into the variable that has this [`key`](Place::key).
    pub(super) fields: HashMap<String, Vec<Arc<Value>>>,
    pub(super) sites: Vec<Site>,
    /// The lines that make a channel, with what its variables call it.
    pub(super) channels: Vec<(Place, String)>,
}

/// Integers that are given other values than the source has.
pub(crate) type Chosen = BTreeMap<Place, i128>;

pub(super) struct File {
    /// From the workspace's root, as the compiler is given it.
    pub path: PathBuf,
    pub text: String,
    /// For each name that it imports: the module that this is in, and its name there.
    pub imports: HashMap<String, (String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(super) file: usize,
    pub(super) line: usize,
    /// Counted from 1.
    pub(super) column: usize,
}

impl Place {
    /// For the variable that is declared here. No field can have such a name.
    pub(super) fn key(self) -> String {
        format!("{}:{}:{}", self.file, self.line, self.column)
    }
}

/// A literal, or a constant.
pub(super) struct Integer {
    /// What another value takes the place of.
    pub bytes: Range<usize>,
    /// `None` for a constant that is given by a longer expression.
    pub literal: Option<i128>,
    pub type_name: Option<String>,
    pub constant: Option<Constant>,
    /// It is the `0` of `0..n`, which nobody means by its line.
    pub starts_a_range: bool,
}

pub(super) struct Constant {
    /// From its crate's name to its own.
    pub path: Vec<String>,
    pub value: Arc<Value>,
}

pub(super) struct Function {
    pub name: String,
    /// The type that it belongs to.
    pub owner: Option<String>,
    pub has_self: bool,
    /// Without `self`.
    pub parameters: usize,
}

pub(super) struct Call {
    /// What stands before the name, as `Pool` in `Pool::new`.
    pub qualifier: Option<String>,
    pub is_of_a_method: bool,
    pub arguments: Vec<Arc<Value>>,
    /// How often it is made.
    pub repeats: Arc<Value>,
}

/// A call that makes something with a size, or starts workers.
pub(super) struct Site {
    pub of: SizeOf,
    pub at: Place,
    pub function: Option<usize>,
    pub size: Arc<Value>,
    /// The names that its workers call, and the channel that they read.
    pub calls: Vec<String>,
    pub reads: Option<String>,
}

/// An expression, as far as it bears on where a size comes from.
pub(super) enum Value {
    Literal(Place),
    /// A name that is no variable. `scope` is the path of the item that it stands in.
    Named {
        name: String,
        qualifier: Option<String>,
        scope: Vec<String>,
        at: Place,
    },
    Parameter {
        function: usize,
        number: usize,
        at: Place,
    },
    Field {
        name: String,
        of: Arc<Value>,
        at: Place,
    },
    Binary {
        operator: Operator,
        left: Arc<Value>,
        right: Arc<Value>,
        at: Place,
    },
    Shifted {
        value: Arc<Value>,
        by: i128,
    },
    /// A struct as it is written out, with its fields.
    Struct(Vec<(String, Arc<Value>)>),
    /// How often the function of this number is called.
    CallsOf(usize),
    Input(Place),
    Computed {
        from: Vec<Arc<Value>>,
        at: Place,
    },
    /// Nothing can be said of it, not even a line.
    Unknown,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    ShiftLeft,
}

impl Source {
    /// `src/main.rs:7`, as a recording names a line.
    pub(crate) fn line(&self, place: Place) -> String {
        format!("{}:{}", self.files[place.file].path.display(), place.line)
    }
}
