//! Async programs that hand work to rayon, drop messages, or ask a server that takes only a few at once.
//! `beyond NAME SIZE [OTHER]` runs one.

use std::io::{Read, Write};
use std::thread::sleep;
use std::time::Duration;

use futures::{StreamExt, stream};
use rayon::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::spawn_blocking;

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

async fn remote(millis: u64) {
    tokio::time::sleep(ms(millis)).await;
}

fn tiles() {
    (0..8).into_par_iter().for_each(|_| sleep(ms(2)));
}

/// Each of 60 pictures is fetched, and then worked on by a pool.
async fn pictures(how: &'static str, at_once: usize) {
    let picture = |_| async move {
        remote(6).await;
        match how {
            "spawn" => {
                let (done, result) = oneshot::channel();
                rayon::spawn(move || done.send(sleep(ms(16))).unwrap());
                result.await.unwrap();
            }
            "scope" => {
                let scoped = || rayon::scope(|s| (0..8).for_each(|_| s.spawn(|_| sleep(ms(2)))));
                spawn_blocking(scoped).await.unwrap();
            }
            "aside" => spawn_blocking(tiles).await.unwrap(),
            _ => tiles(),
        }
    };
    stream::iter(0..60).for_each_concurrent(at_once, picture).await; // The pictures
}

/// Bursts of 20 readings go to a task that takes 3 ms for each, and on to another. Prints the loss.
async fn readings(capacity: usize, retries: bool) {
    let (sender, mut inbox) = mpsc::channel(capacity); // The readings
    let (results, mut outbox) = mpsc::channel(1);
    tokio::spawn(async move {
        while let Some(reading) = inbox.recv().await {
            results.send((remote(2).await, reading)).await.unwrap();
        }
    });
    let store = tokio::spawn(async move { while outbox.recv().await.is_some() {} });
    let mut lost = 0;
    for reading in 0..200 {
        if reading % 20 == 0 {
            remote(70).await;
        }
        while sender.try_send(reading).is_err() {
            if !retries {
                lost += 1;
                break;
            }
            remote(1).await;
        }
    }
    drop(sender);
    store.await.unwrap();
    println!("{}", f64::from(lost) / 200.0);
}

/// The server answers three requests at a time.
async fn requests(at_once: usize) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    for listener in (0..3).map(|_| listener.try_clone().unwrap()) {
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                socket.read_exact(&mut [0]).unwrap();
                sleep(ms(15));
                socket.write_all(&[1]).unwrap();
            }
        });
    }
    let ask = |_| async move {
        let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
        socket.write_u8(1).await.unwrap();
        socket.read_u8().await.unwrap();
    };
    stream::iter(0..120).for_each_concurrent(at_once, ask).await; // The requests
}

/// One task saves whatever has been fetched since it last did.
async fn notified(at_once: usize) {
    static FETCHED: std::sync::Mutex<usize> = std::sync::Mutex::new(0);
    static BELL: Notify = Notify::const_new();
    let saver = tokio::spawn(async {
        while *FETCHED.lock().unwrap() < 100 {
            BELL.notified().await;
            remote(4).await;
        }
    });
    let fetch = |_| async {
        remote(12).await;
        *FETCHED.lock().unwrap() += 1;
        BELL.notify_one();
    };
    stream::iter(0..100).for_each_concurrent(at_once, fetch).await; // The fetches
    saver.await.unwrap();
}

/// It waits for a message that never comes, while a task shows progress.
async fn ticking() {
    let (_sender, mut inbox) = mpsc::channel::<()>(1); // The silence
    tokio::spawn(stream::repeat(100).for_each(remote)); // The ticks
    inbox.recv().await;
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let number = |place: usize| args[place].parse::<usize>().unwrap();
    match &*args[0].clone().leak() {
        "drop" => readings(number(1), false).await,
        "retry" => readings(number(1), true).await,
        "requests" => requests(number(1)).await,
        "notified" => notified(number(1)).await,
        "ticking" => ticking().await,
        how => {
            rayon::ThreadPoolBuilder::new().num_threads(number(2)).build_global().unwrap();
            pictures(how, number(1)).await;
        }
    }
}
