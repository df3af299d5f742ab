//! Walks a directory, then reads, compresses and hashes its files. It prints the report, applies
//! the advice, runs again, and shows what was promised beside what was achieved.
//!
//!     cargo run --release --example compress [DIRECTORY]
//!
//! The default directory holds the sources that cargo has downloaded. Nothing is written.

use std::error::Error;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use flate2::{Compression, write::DeflateEncoder};
use sha2::{Digest, Sha256};
use stagewise::{Advisor, Report};

/// These keep a run to seconds, whatever the directory holds.
const FILES: usize = 6_000;
const BYTES_PER_FILE: u64 = 64 * 1024;

fn main() -> Result<(), Box<dyn Error>> {
    let directory = std::env::args_os().nth(1).map_or_else(cargo_sources, PathBuf::from);
    if files(&directory).next().is_none() {
        return Err(format!("there are no files to read in {}", directory.display()).into());
    }
    // Fills the file cache, so that both runs find the same.
    files(&directory).for_each(|path| drop(read(&path)));

    let (first, digest) = run(Advisor::new(), &directory)?;
    println!("{first}\n");
    let advice = &first.advice;
    if advice.changes.is_empty() {
        return Ok(());
    }
    let (second, same_digest) = run(Advisor::with(&advice.scenario()), &directory)?;
    println!("Again, with {}:", advice.scenario());
    if let (Some(promised), Some(low), Some(high), Some(before), Some(after)) =
        (advice.wall, advice.wall_low, advice.wall_high, first.wall, second.wall)
    {
        println!("  promised {promised:.2} s ({low:.2} to {high:.2})");
        println!("  achieved {:.2} s, from {:.2}", after.observed, before.observed);
    }
    println!(
        "  the output is {}",
        if digest == same_digest { "the same" } else { "different: files changed" }
    );
    Ok(())
}

fn run(advisor: Advisor, directory: &Path) -> Result<(Report, u64), Box<dyn Error>> {
    let mut digest = 0u64;
    advisor.scope(|scope| {
        scope
            .source("walk", files(directory))
            .flat_map("read", |path| read(&path).ok())
            .try_map("compress", |bytes| {
                let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
                encoder.write_all(&bytes).and_then(|()| encoder.finish())
            })
            .map("hash", Sha256::digest)
            .for_each("sum", |hash| {
                digest = hash.iter().fold(digest, |sum, &byte| sum + u64::from(byte))
            });
    })?;
    Ok((advisor.finish().report(), digest))
}

/// A small directory is walked several times.
fn files(directory: &Path) -> impl Iterator<Item = PathBuf> + Send + '_ {
    let walk = move |_| {
        walkdir::WalkDir::new(directory)
            .into_iter()
            .flatten()
            .filter(|entry| entry.file_type().is_file())
    };
    (0..FILES).flat_map(walk).map(|entry| entry.path().to_owned()).take(FILES)
}

fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(BYTES_PER_FILE).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn cargo_sources() -> PathBuf {
    let home = std::env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".cargo")));
    home.map(|home| home.join("registry/src"))
        .filter(|sources| sources.is_dir())
        .unwrap_or_else(|| ".".into())
}
