//! Prints how many large items would fit into the stack that each operation on a channel uses.

use std::hint::black_box;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

fn main() {
    const BYTES: usize = 200_000;
    const PAINT: u64 = 0xa5a5_a5a5;
    fn depth(work: &mut (dyn FnMut() + Send)) -> usize {
        let measure = || {
            let marker = 0u64;
            let top = black_box(&raw const marker).expose_provenance();
            let words = || (top - 40 * BYTES..top - 4096).step_by(8);
            words().for_each(|at| unsafe { (at as *mut u64).write_volatile(PAINT) });
            black_box(work)();
            let is_used = |at: &usize| unsafe { (*at as *const u64).read_volatile() } != PAINT;
            (top - words().find(is_used).unwrap()) / BYTES
        };
        let roomy = thread::Builder::new().stack_size(50 * BYTES);
        thread::scope(|scope| roomy.spawn_scoped(scope, measure).unwrap().join().unwrap())
    }
    macro_rules! each_operation {
        ($channel:expr) => {
            let (sender, mut receiver) = $channel;
            let receiver = &mut receiver;
            let depths = [
                depth(&mut || _ = black_box(&sender.send(black_box([1u8; BYTES])))),
                depth(&mut || _ = black_box(&(&mut *receiver).recv())),
                depth(&mut || _ = black_box(&sender.try_send(black_box([1; BYTES])))),
                depth(&mut || _ = black_box(&(&mut *receiver).iter().next())),
                depth(&mut || _ = black_box(&(&mut *receiver).try_recv())),
                depth(&mut || _ = black_box(&(&mut *receiver).recv_timeout(Duration::ZERO))),
            ];
            println!("{depths:?}");
        };
    }
    each_operation!(mpsc::sync_channel(2));
    each_operation!(crossbeam_channel::bounded(2));
    each_operation!(flume::bounded(2));
}
