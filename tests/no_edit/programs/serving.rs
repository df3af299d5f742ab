//! Async programs that hang, serve, pile up or run for long, and one that looks at tokio's types.

use std::hint::black_box;
use std::io::{Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, Notify, Semaphore, mpsc, oneshot, watch};
use tokio::task::{JoinSet, spawn_blocking, yield_now};

async fn remote(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
}

/// The results are read only once all 150 are sent.
async fn hang(capacity: usize) {
    let (results, _outbox) = mpsc::channel(capacity); // The results
    let mut checks = JoinSet::new();
    for number in 0..150 {
        let results = results.clone();
        checks.spawn(async move { results.send(number).await.unwrap() }); // The checks
    }
    checks.join_all().await;
}

/// A task blocks its thread at a lock that the main thread holds while it waits for that task.
async fn deadlock() {
    static STATE: std::sync::Mutex<()> = std::sync::Mutex::new(()); // The state
    let _held = STATE.lock();
    tokio::spawn(async { drop((remote(20).await, STATE.lock())) }).await.unwrap();
}

async fn backlog(blocks: usize) {
    let (sender, mut receiver) = mpsc::unbounded_channel(); // The blocks
    spawn_blocking(move || {
        for _ in 0..blocks {
            std::thread::sleep(Duration::from_micros(300));
            sender.send(vec![1_u8; 512 << 10]).unwrap();
        }
    });
    while receiver.recv().await.is_some() {
        remote(2).await;
    }
}

/// Each request takes one of the `permits` for about 5 ms, or blocks its thread for as long.
async fn answer(listener: TcpListener, permits: usize, blocks: bool) {
    let database = Arc::new(Semaphore::new(permits)); // The database
    while let Ok((mut socket, _)) = listener.accept().await {
        let database = database.clone();
        tokio::spawn(async move {
            while let Ok(request) = socket.read_u8().await {
                match permits {
                    0 if blocks => std::thread::sleep(Duration::from_millis(5)),
                    0 => {}
                    _ => _ = (database.acquire().await, remote(4).await),
                }
                if socket.write_u8(request).await.is_err() {
                    break;
                }
            }
        });
    }
}

async fn serve(permits: usize, blocks: bool) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("{}", listener.local_addr().unwrap().port());
    answer(listener, permits, blocks).await;
}

/// Prints the requests per second that so many `clients` get in two seconds.
fn load(port: u16, clients: usize) {
    let began = Instant::now();
    let client = || {
        let mut socket = std::net::TcpStream::connect(("127.0.0.1", port)).unwrap();
        let mut ask = || socket.write_all(&[1]).and_then(|()| socket.read_exact(&mut [0])).unwrap();
        (0..).take_while(|_| began.elapsed() < Duration::from_secs(2)).map(|_: u64| ask()).count()
    };
    let served: usize = std::thread::scope(|threads| {
        let clients = Vec::from_iter((0..clients).map(|_| threads.spawn(client)));
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    println!("{}", served as f64 / began.elapsed().as_secs_f64());
}

/// A client with its server in the same process.
async fn own_server(at_once: usize) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(answer(listener, 1_000, false));
    let ask = |_| async move {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.write_u8(1).await.unwrap();
        socket.read_u8().await.unwrap();
    };
    futures::stream::iter(0..200).for_each_concurrent(at_once, ask).await; // The requests
}

/// So many tasks, 64 at a time, each polled twice.
async fn many(tasks: usize) {
    let crowd = async move {
        let mut under_way = JoinSet::new();
        for number in 0..tasks {
            if under_way.len() == 64 {
                black_box(under_way.join_next().await);
            }
            under_way.spawn(async move { (yield_now().await, number) });
        }
    };
    tokio::spawn(crowd).await.unwrap();
}

/// More items than the log has room for, each of which waits for about 2 ms.
async fn long(permits: usize) {
    let slots = Arc::new(Semaphore::new(permits)); // The slots
    for _ in 0..60_000 {
        let slot = slots.clone().acquire_owned().await.unwrap();
        tokio::spawn(async move { (remote(1).await, slot).0 });
    }
}

/// A thread feeds tasks, and those feed threads.
async fn mixed(fetchers: usize, presses: usize) {
    let (names, inbox) = flume::bounded(4);
    let (pages, outbox) = flume::bounded(4);
    let lister = std::thread::spawn(move || (0..100).try_for_each(|name| names.send(name)));
    let press = |outbox: flume::Receiver<u32>| {
        let work =
            move || outbox.iter().for_each(|_| std::thread::sleep(Duration::from_millis(10)));
        std::thread::spawn(work) // The presses
    };
    let presses = Vec::from_iter((0..presses).map(|_| press(outbox.clone())));
    for _ in 0..fetchers {
        let (inbox, pages) = (inbox.clone(), pages.clone());
        let fetch = async move {
            while let Ok(name) = inbox.recv_async().await {
                remote(20).await;
                pages.send_async(name).await.unwrap();
            }
        };
        tokio::spawn(fetch); // The fetchers
    }
    drop(pages);
    lister.join().unwrap().unwrap();
    presses.into_iter().for_each(|press| press.join().unwrap());
}

/// Requests whose results are written in batches of whatever has come.
async fn batches(at_once: usize) {
    let (results, mut inbox) = mpsc::channel(256);
    let writer = tokio::spawn(async move {
        while inbox.recv_many(&mut Vec::new(), 100).await > 0 {
            remote(10).await;
        }
    });
    let ask = |number| {
        let results = results.clone();
        async move { results.send((remote(6).await, number)).await.unwrap() }
    };
    futures::stream::iter(0..300).for_each_concurrent(at_once, ask).await; // The batched requests
    drop(results);
    writer.await.unwrap();
}

async fn one_by_one() {
    for _ in 0..60 {
        remote(8).await;
    }
}

/// Prints what a program can see of tokio's types, and panics within tokio.
async fn looks() {
    static FIXED: Semaphore = Semaphore::const_new(2);
    let (reply, changes) = (oneshot::channel::<u8>(), watch::channel(0));
    let debug = format!("{:?}", (&FIXED, Notify::new(), Mutex::new(1), reply, changes));
    println!("{}", debug.replace(|c: char| c.is_ascii_hexdigit(), ""));
    let stuck = tokio::spawn(std::future::pending::<()>());
    stuck.abort();
    println!("{}", stuck.await.unwrap_err().is_cancelled());
    println!("{}", tokio::task::block_in_place(|| FIXED.try_acquire_many(3).is_err()));
    Semaphore::new(usize::MAX).close();
}

fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let number = |place: usize| args[place].parse::<usize>().unwrap();
    if args[0] == "load" {
        return load(number(1) as u16, number(2));
    }
    let runtime = match args[0].ends_with("-alone") {
        true => tokio::runtime::Builder::new_current_thread().enable_all().build(),
        false => tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build(),
    };
    runtime.unwrap().block_on(async {
        match args[0].trim_end_matches("-alone") {
            "hang" => hang(number(1)).await,
            "deadlock" => deadlock().await,
            "backlog" => backlog(number(1)).await,
            "serve" => serve(number(1), false).await,
            "block" => serve(0, true).await,
            "own-server" => own_server(number(1)).await,
            "mixed" => mixed(number(1), number(2)).await,
            "batches" => batches(number(1)).await,
            "one-by-one" => one_by_one().await,
            "many" => many(number(1)).await,
            "long" => long(number(1)).await,
            _ => looks().await,
        }
    });
}
