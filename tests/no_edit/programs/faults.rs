//! A host that aborts on a panic. Its allocator causes one where a report is put into words.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

static IS_ARMED: AtomicBool = AtomicBool::new(false);

struct Faulty;

unsafe impl GlobalAlloc for Faulty {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let text = || unsafe { std::slice::from_raw_parts(block, layout.size()) };
        let is_sentence = layout.align() == 1 && text().windows(5).any(|part| part == b" the ");
        if is_sentence && IS_ARMED.swap(false, Relaxed) {
            panic!("a planted fault");
        }
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Faulty = Faulty;

fn main() {
    let (sender, receiver) = std::sync::mpsc::channel();
    sender.send(1).unwrap();
    receiver.recv().unwrap();
    match &*std::env::args().nth(1).unwrap() {
        "fault" => IS_ARMED.store(true, Relaxed),
        "fault while running" => {
            IS_ARMED.store(true, Relaxed);
            for _ in (0..200).take_while(|_| IS_ARMED.load(Relaxed)) {
                std::thread::sleep(Duration::from_millis(50));
            }
            // Lets the fault be told before the program ends.
            std::thread::sleep(Duration::from_millis(500));
        }
        "own panic" => {
            std::panic::set_hook(Box::new(|_| {
                println!("own hook");
                std::process::exit(3)
            }));
            std::thread::sleep(Duration::from_secs(1));
            panic!();
        }
        other => panic!("no such behaviour: {other}"),
    }
    println!("done");
}
