//! Uses a wide tree of dependencies, with channels in several of them.

use clap::Parser;
use rayon::prelude::*;

#[derive(Parser, serde::Serialize)]
struct Options {
    items: u64,
}

fn main() {
    let options = Options::parse();
    let squares: u64 = (0..options.items).into_par_iter().map(bare::square).sum();
    let is_match = regex::Regex::new(r"^\d+$").unwrap().is_match(env!("FROM_BUILD_SCRIPT"));
    let (sender, receiver) = crossbeam::channel::bounded(5);
    std::thread::spawn(move || (0..options.items).try_for_each(|item| sender.send(item)));
    let passed = receiver.iter().sum::<u64>() + old::through_a_channel(options.items);

    let runtime = tokio::runtime::Builder::new_multi_thread().build().unwrap();
    let (sender, receiver) = flume::bounded(6);
    runtime.spawn(async move {
        for item in 0..options.items {
            sender.send_async(item).await.unwrap();
        }
    });
    let streamed = runtime.block_on(futures::StreamExt::count(receiver.stream()));
    let json = serde_json::to_string(&options).unwrap();
    println!("{json} {squares} {is_match} {passed} {streamed} {}", macros::answer!());
}
