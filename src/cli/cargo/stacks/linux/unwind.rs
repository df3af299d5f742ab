//! Finds the return addresses in a copy of a stack, by the unwind tables of the mapped files.

use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;

use framehop::x86_64::{CacheX86_64, UnwindRegsX86_64, UnwinderX86_64};
use framehop::{ExplicitModuleSectionInfo, Module, Unwinder};
use object::{Object, ObjectSection, ReadCache};

/// So much of each stack is copied. The frames beyond that are lost, which are the outermost.
pub(super) const STACK_BYTES: usize = 16 << 10;
const MAX_CALLS: usize = 128;
const WORD: usize = size_of::<u64>();
/// So many places are tried for a frame pointer that is not known.
const MAX_GUESSES: usize = 16;

/// Code of a file in a process's memory.
pub(super) struct Mapping {
    pub addresses: Range<u64>,
    pub offset: u64,
    pub file: PathBuf,
}

pub(super) struct StackCopy {
    pub thread: u32,
    /// Nanoseconds of the monotonic clock, and those that it stands for.
    pub time: u64,
    pub weight: u64,
    pub bytes: Vec<u8>,
    /// Not known for a thread that sleeps.
    pub frame_pointer: Option<u64>,
    pub stack_pointer: u64,
    pub instruction: u64,
}

/// An instruction, as the file of this number has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Address {
    pub file: usize,
    pub within: u64,
}

/// The code of one process.
#[derive(Default)]
pub(super) struct Image {
    pub files: Vec<PathBuf>,
    /// For each file: where it lies, and by how much its own addresses are shifted there.
    places: Vec<(Range<u64>, u64)>,
    unwinder: UnwinderX86_64<Vec<u8>>,
    cache: CacheX86_64,
}

impl Image {
    pub fn add(&mut self, mapping: &Mapping) {
        let (shift, sections) = tables(mapping).unwrap_or_default();
        self.unwinder.add_module(Module::new(
            String::new(),
            mapping.addresses.clone(),
            shift,
            sections,
        ));
        self.places.push((mapping.addresses.clone(), shift));
        self.files.push(mapping.file.clone());
    }

    fn address(&self, address: u64) -> Option<Address> {
        let file = self.places.iter().rposition(|place| place.0.contains(&address))?;
        Some(Address { file, within: address.wrapping_sub(self.places[file].1) })
    }

    /// The innermost first.
    pub fn calls(&mut self, copy: &StackCopy) -> Vec<Address> {
        if let Some(frame_pointer) = copy.frame_pointer {
            return self.unwound(copy, frame_pointer).0;
        }
        // The innermost frame that has a pointer holds its caller's, and above that a return address.
        let (words, _) = copy.bytes.as_chunks::<WORD>();
        let is_a_record = |&(_, pair): &(usize, &[[u8; WORD]; 2])| {
            self.address(u64::from_ne_bytes(pair[1])).is_some()
        };
        let records = words.array_windows().enumerate().filter(is_a_record).take(MAX_GUESSES);
        let guesses =
            Vec::from_iter(records.map(|(place, _)| copy.stack_pointer + (place * WORD) as u64));
        let mut longest = Vec::new();
        for frame_pointer in guesses {
            match self.unwound(copy, frame_pointer) {
                (calls, true) => return calls,
                (calls, false) if calls.len() > longest.len() => longest = calls,
                _ => {}
            }
        }
        longest
    }

    /// Also says whether it got to the start of the thread.
    fn unwound(&mut self, copy: &StackCopy, frame_pointer: u64) -> (Vec<Address>, bool) {
        let mut read = |address: u64| {
            let place = address
                .checked_sub(copy.stack_pointer)
                .and_then(|place| copy.bytes.get(place as usize..));
            place
                .and_then(|rest| rest.first_chunk())
                .map(|&word| u64::from_ne_bytes(word))
                .ok_or(())
        };
        let registers = UnwindRegsX86_64::new(copy.instruction, copy.stack_pointer, frame_pointer);
        let mut frames =
            self.unwinder.iter_frames(copy.instruction, registers, &mut self.cache, &mut read);
        let (mut found, mut has_ended) = (Vec::new(), false);
        while found.len() < MAX_CALLS {
            match frames.next() {
                Ok(Some(frame)) => found.push(frame.address_for_lookup()),
                end => {
                    has_ended = end.is_ok();
                    break;
                }
            }
        }
        let calls = Vec::from_iter(found.iter().map_while(|&address| self.address(address)));
        let is_whole = has_ended && calls.len() == found.len();
        (calls, is_whole)
    }
}

/// The shift of a file's addresses, and its unwind tables.
fn tables(mapping: &Mapping) -> Option<(u64, ExplicitModuleSectionInfo<Vec<u8>>)> {
    let cache = ReadCache::new(File::open(&mapping.file).ok()?);
    let file = object::File::parse(&cache).ok()?;
    let range =
        |name| file.section_by_name(name).map(|own| own.address()..own.address() + own.size());
    let data = |name| Some(file.section_by_name(name)?.data().ok()?.to_vec());
    let text = file.section_by_name(".text")?;
    let in_memory =
        mapping.addresses.start.wrapping_add(text.file_range()?.0).wrapping_sub(mapping.offset);
    let sections = ExplicitModuleSectionInfo {
        text_svma: range(".text"),
        got_svma: range(".got"),
        eh_frame_svma: range(".eh_frame"),
        eh_frame: data(".eh_frame"),
        eh_frame_hdr_svma: range(".eh_frame_hdr"),
        eh_frame_hdr: data(".eh_frame_hdr"),
        ..ExplicitModuleSectionInfo::default()
    };
    Some((in_memory.wrapping_sub(text.address()), sections))
}
