//! The one place where files are read, decoded and replaced.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::common::error::{InputError, Result, ensure};

pub(crate) const MAX_FILE_BYTES: u64 = 128 << 20;
/// The `format` of a recording, by which it is told from a model.
pub(crate) const RECORDING_FORMAT: &str = "stagewise-recording";

/// What is written to a file, by its name.
pub(crate) enum FileKind {
    Page,
    Metrics,
    Recording,
}

impl FileKind {
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(kind) if kind == "html" || kind == "htm" => Self::Page,
            Some(kind) if kind == "prom" => Self::Metrics,
            _ => Self::Recording,
        }
    }
}

/// Reads a file and parses it; an error of either step names the file.
pub(crate) fn open<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| InputError::new(format!("cannot read it: {error}")))
        .and_then(|_| parse(&bytes))
        .map_err(|error| error.at(path.display()))
}

/// UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "larger than the limit of 128 MiB");
    if let Some(unit) = utf16_unit(bytes) {
        return Ok(tidied(&decode_utf16(bytes, unit)?)?.into_owned().into());
    }
    tidied(str::from_utf8(bytes).map_err(|error| {
        let line = bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count() + 1;
        InputError::new(format!("line {line} is not UTF-8 text; save the file as UTF-8"))
    })?)
}

fn tidied(text: &str) -> Result<Cow<'_, str>> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    ensure!(!text.trim().is_empty(), "the file is empty");
    let with_newlines = || text.replace("\r\n", "\n").replace('\r', "\n").into();
    Ok(if text.contains('\r') { with_newlines() } else { text.into() })
}

/// The same for a file that a person typed, whose editor may have saved it in a Windows code page.
pub(crate) fn decode_typed(bytes: &[u8]) -> Result<String> {
    let is_binary = |byte: &u8| *byte < b' ' && !b"\t\n\r\x1a".contains(byte);
    if utf16_unit(bytes).is_some() || bytes.iter().any(is_binary) {
        return decode(bytes).map(Cow::into_owned);
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(windows_1252));
    }
    decode(text.as_bytes()).map(Cow::into_owned)
}

fn windows_1252(byte: u8) -> char {
    /// From 0x80 on, with a mark for the five unused bytes. All others are their own code points.
    const SPECIAL: &str = "€\u{fffd}‚ƒ„…†‡ˆ‰Š‹Œ\u{fffd}Ž\u{fffd}\u{fffd}‘’“”•–—˜™š›œ\u{fffd}žŸ";
    let special = byte.checked_sub(0x80).and_then(|index| SPECIAL.chars().nth(index.into()));
    special.unwrap_or(byte.into())
}

/// How to read a unit, if the text is UTF-16.
fn utf16_unit(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks();
    let text: Option<String> =
        char::decode_utf16(pairs.iter().copied().map(unit)).map(|c| c.ok()).collect();
    text.filter(|_| odd.is_empty())
        .ok_or_else(|| InputError::new("neither UTF-8 nor whole UTF-16 text; save it as UTF-8"))
}

/// Replaces a file so that a reader, or a kill, never meets half of one.
pub(crate) fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        // Renaming over a device or a pipe would destroy it.
        return Err(io::Error::other("not a regular file"));
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let unique = NEXT.fetch_add(1, Ordering::Relaxed);
    let draft = path.with_file_name(format!(".stagewise-{}-{unique}.tmp", std::process::id()));
    let mut file = File::create_new(&draft)?;
    let written = file.write_all(contents);
    drop(file);
    written.and_then(|()| fs::rename(&draft, &path)).inspect_err(|_| {
        let _ = fs::remove_file(&draft);
    })
}
