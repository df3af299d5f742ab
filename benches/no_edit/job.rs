//! A small project on crossbeam-channel and serde_json.

use std::{thread, time::Duration};
fn main() {
    let workers: usize = std::env::args().nth(1).map_or(2, |n| n.parse().unwrap());
    let (lines, inbox) = crossbeam_channel::bounded::<String>(8);
    let (parsed, results) = crossbeam_channel::bounded::<serde_json::Value>(8);
    thread::spawn(move || {
        for n in 0..400 {
            lines.send(format!("{{\"n\":{n}}}")).unwrap()
        }
    });
    for _ in 0..workers {
        let (inbox, parsed) = (inbox.clone(), parsed.clone());
        thread::spawn(move || {
            for line in inbox {
                thread::sleep(Duration::from_millis(5));
                parsed.send(serde_json::from_str(&line).unwrap()).unwrap();
            }
        });
    }
    drop(parsed);
    println!("{}", results.iter().filter_map(|v| v["n"].as_u64()).sum::<u64>());
}
