//! A plain crossbeam-channel program that counts primes. In your own crate the first `use` is a
//! line of Cargo.toml instead, and the source does not change at all:
//!
//!     crossbeam-channel = { package = "stagewise", path = "../stagewise" }
//!
//! Try `STAGEWISE=summary cargo run --release --example drop_in`, or `STAGEWISE=live`.

use stagewise as crossbeam_channel;

use std::thread;

use crossbeam_channel::{bounded, select};

fn is_prime(n: u64) -> bool {
    n > 1 && (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor))
}

fn main() -> std::io::Result<()> {
    let blocks: u64 =
        std::env::args().nth(1).and_then(|blocks| blocks.parse().ok()).unwrap_or(3_000);
    let (block_sender, block_receiver) = bounded(32);
    let (count_sender, count_receiver) = bounded(32);

    thread::Builder::new().name("blocks".into()).spawn(move || {
        (0..blocks).try_for_each(|block| block_sender.send(1_000_000_000 + block * 200))
    })?;
    thread::Builder::new().name("sieve-0".into()).spawn(move || {
        block_receiver.iter().try_for_each(|from| {
            count_sender.send((from..from + 200).filter(|&n| is_prime(n)).count())
        })
    })?;

    let ticks = crossbeam_channel::tick(std::time::Duration::from_millis(500));
    let mut primes = 0;
    loop {
        select! {
            recv(count_receiver) -> count => match count {
                Ok(count) => primes += count,
                Err(_) => break,
            },
            recv(ticks) -> _ => println!("{primes} primes so far"),
        }
    }
    println!("{primes} primes");
    Ok(())
}
