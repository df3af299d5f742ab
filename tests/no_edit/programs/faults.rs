//! A host that aborts on a panic. Its allocator causes one on the thread that writes the reports.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

/// Allocations on that thread until the panic.
static LEFT: AtomicI64 = AtomicI64::new(i64::MAX);

struct Faulty;

unsafe impl GlobalAlloc for Faulty {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe extern "C" {
            fn prctl(option: i32, ...) -> i32;
        }
        const GET_NAME: i32 = 16;
        let mut name = [0_u8; 16];
        unsafe { prctl(GET_NAME, name.as_mut_ptr()) };
        // Only the formatting of a report grows a text to this size.
        let is_report = name.starts_with(b"stagewise-out") && layout.align() == 1;
        if is_report && layout.size() >= 256 && LEFT.fetch_sub(1, Relaxed) == 0 {
            panic!("a planted fault");
        }
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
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
        "fault" => LEFT.store(0, Relaxed),
        "fault while running" => {
            LEFT.store(0, Relaxed);
            while LEFT.load(Relaxed) >= 0 {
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
