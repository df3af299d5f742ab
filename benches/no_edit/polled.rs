//! What a poll, a task and a request cost. It prints the CPU nanoseconds for each.
//!
//! `polls N` and `tasks N` run so many. `serve N` prints its port, and answers so many requests, which
//! `load PORT N` sends. With the feature `hotpath` or `console`, that crate measures it.

use std::io::{Read, Write};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::{JoinSet, yield_now};

#[cfg(not(feature = "hotpath"))]
macro_rules! future {
    ($future:expr) => {
        $future
    };
}
#[cfg(feature = "hotpath")]
use hotpath::future;

const AT_ONCE: usize = 16;

async fn polls(polls: usize) {
    let task = |_| {
        future!(async move {
            for _ in 0..polls / AT_ONCE {
                yield_now().await;
            }
        })
    };
    (0..AT_ONCE).map(task).collect::<JoinSet<()>>().join_all().await;
}

async fn tasks(tasks: usize) {
    let mut under_way = JoinSet::new();
    for _ in 0..tasks {
        if under_way.len() == AT_ONCE {
            under_way.join_next().await;
        }
        under_way.spawn(future!(async {}));
    }
}

async fn serve() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("{}", listener.local_addr().unwrap().port());
    let mut connections = JoinSet::new();
    for _ in 0..AT_ONCE {
        let mut socket = listener.accept().await.unwrap().0;
        connections.spawn(future!(async move {
            let mut request = [0; 128];
            while let Ok(length @ 1..) = socket.read(&mut request).await {
                socket.write_all(&request[..length]).await.unwrap();
            }
        }));
    }
    connections.join_all().await;
}

fn load(port: u16, requests: usize) {
    let mut sockets =
        [(); AT_ONCE].map(|()| std::net::TcpStream::connect(("127.0.0.1", port)).unwrap());
    for _ in 0..requests / AT_ONCE {
        sockets.iter_mut().for_each(|socket| socket.write_all(&[1; 64]).unwrap());
        sockets.iter_mut().for_each(|socket| socket.read_exact(&mut [0; 64]).unwrap());
    }
}

/// The CPU nanoseconds of all its threads so far, and its peak of memory in kB.
fn used() -> (f64, i64) {
    // SAFETY: the struct is plain numbers, and the call only writes to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    let nanos = |time: libc::timeval| time.tv_sec as f64 * 1e9 + time.tv_usec as f64 * 1e3;
    (nanos(usage.ru_utime) + nanos(usage.ru_stime), usage.ru_maxrss)
}

#[cfg_attr(feature = "hotpath", hotpath::main)]
fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let count: usize = args.last().unwrap().parse().unwrap();
    if args[0] == "load" {
        return load(args[1].parse().unwrap(), count);
    }
    #[cfg(feature = "console")]
    console_subscriber::ConsoleLayer::builder().server_addr(([127, 0, 0, 1], 0)).init();
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let work = async move {
        match &*args[0] {
            "polls" => polls(count).await,
            "tasks" => tasks(count).await,
            _ => serve().await,
        }
    };
    runtime.block_on(runtime.spawn(work)).unwrap();
    let (nanos, peak) = used();
    println!("{} {peak}", nanos / count as f64);
}
