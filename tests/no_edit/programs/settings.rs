//! A job whose settings are written in its source. Its argument picks a way to go wrong.

use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use parts::QUEUE;

const LOOKUPS: usize = 2;
const JOBS: usize = 80;
const GUARD: usize = 1;
const _: () = assert!(LOOKUPS != 5, "five will not do");

fn lookup(id: usize) -> usize {
    thread::sleep(Duration::from_millis(10));
    id * 3
}

fn threads() -> usize {
    let (id_tx, id_rx) = sync_channel(JOBS);
    let (row_tx, row_rx) = sync_channel(QUEUE);
    let (sum_tx, sum_rx) = sync_channel(QUEUE);
    (0..JOBS).for_each(|id| id_tx.send(id).unwrap());
    drop(id_tx);
    let ids = Arc::new(Mutex::new(id_rx));
    for _ in 0..LOOKUPS {
        let (ids, rows) = (ids.clone(), row_tx.clone());
        thread::spawn(move || {
            loop {
                let Ok(id) = ids.lock().unwrap().recv() else { break };
                rows.send(lookup(id)).unwrap();
            }
        });
    }
    drop(row_tx);
    thread::spawn(move || row_rx.iter().for_each(|row| sum_tx.send(row + 1).unwrap()));
    sum_rx.iter().sum()
}

#[tokio::main(flavor = "current_thread")]
async fn tasks() -> usize {
    use futures::StreamExt;
    let guard = &tokio::sync::Semaphore::new(GUARD);
    let fetch = |id| async move {
        tokio::time::sleep(Duration::from_millis(10)).await;
        let _alone = guard.acquire().await.unwrap();
        tokio::time::sleep(Duration::from_millis(1)).await;
        id
    };
    let all = futures::stream::iter(0..JOBS).map(fetch).buffer_unordered(2);
    all.fold(0, |sum, id| async move { sum + id }).await
}

fn main() {
    let way = std::env::args().nth(1).unwrap_or_default();
    let sum = if way == "tasks" { tasks() } else { threads() };
    match &*way {
        "loses" if LOOKUPS > 4 => println!("{}", sum - 1),
        "hangs" if LOOKUPS > 4 => thread::sleep(Duration::MAX),
        "finds" => std::process::exit(if LOOKUPS > 4 { 0 } else { 3 }),
        "varies" => println!("{sum} {}", std::process::id()),
        _ => println!("{sum} {}", file!()),
    }
    eprintln!("LOOKUPS={LOOKUPS} QUEUE={QUEUE}");
}
