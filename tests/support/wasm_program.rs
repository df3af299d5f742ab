//! A program for WebAssembly, where there are no clocks, threads or process numbers to ask for.

/// 6, unless something panics.
#[unsafe(no_mangle)]
pub extern "C" fn run() -> u32 {
    let advisor = stagewise::Advisor::new();
    let _stage = advisor.enter("stage");
    let ((first, firsts), (second, seconds)) = (stagewise::bounded(1), advisor.unbounded("named"));
    let (third, thirds) = stagewise::mpsc::channel();
    let total = stagewise::lock::Mutex::new(0);
    _ = (first.send(1), second.send(2), third.send(3));
    *total.lock() += firsts.recv().unwrap() + seconds.recv().unwrap() + thirds.recv().unwrap();
    total.into_inner()
}
