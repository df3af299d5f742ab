//! The one place where files are read and become text.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{InputError, Result, ensure};

const MAX_FILE_BYTES: u64 = 128 << 20;

/// Reads a file and parses it; an error of either step names the file.
pub(crate) fn open<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| InputError::new(format!("cannot read it: {error}")))
        .and_then(|_| parse(&bytes))
        .map_err(|error| error.at(path.display()))
}

/// The contents of a file, with `\n` for every kind of line ending.
pub(crate) struct Decoded<'a> {
    pub text: Cow<'a, str>,
    /// Some bytes were no text, and have become replacement characters.
    pub is_damaged: bool,
}

/// Reads UTF-8, or the UTF-16 that a byte-order mark announces.
pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded<'_>> {
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "larger than the limit of 128 MiB");
    let (mut text, _, is_damaged) = encoding_rs::UTF_8.decode(bytes);
    // Some Windows programs end a text with Ctrl-Z.
    if let Some(rest) = text.strip_suffix('\u{1a}') {
        text = rest.to_owned().into();
    }
    ensure!(!text.trim().is_empty(), "the file is empty");
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    Ok(Decoded { text, is_damaged })
}

impl<'a> Decoded<'a> {
    /// The text, unless it is damaged.
    pub fn whole(self) -> Result<Cow<'a, str>> {
        let is_damaged = |line: &str| line.contains(char::REPLACEMENT_CHARACTER);
        ensure!(
            !self.is_damaged,
            "line {} is not UTF-8 text; save the file as UTF-8",
            self.text.lines().position(is_damaged).unwrap_or(0) + 1
        );
        Ok(self.text)
    }
}
