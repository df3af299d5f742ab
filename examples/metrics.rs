//! A service that shows its metrics to Prometheus on an endpoint of its own.
//!
//!     cargo run --release --example metrics [ADDRESS] [SECONDS]
//!
//! It prints the address that it listens on: by default a free port on the loopback interface.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::sleep;
use std::time::{Duration, Instant};

use stagewise::Advisor;
use stagewise::pipeline::Stage;

fn answer(mut scrape: TcpStream, advisor: &Advisor) -> std::io::Result<()> {
    scrape.set_read_timeout(Some(Duration::from_secs(2)))?;
    BufReader::new(&scrape).lines().map_while(Result::ok).take(100).find(String::is_empty);
    let body = advisor.recording().to_prometheus();
    let head = "HTTP/1.1 200 OK\r\nContent-Type: text/plain; version=0.0.4\r\nConnection: close";
    write!(scrape, "{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut args = std::env::args().skip(1);
    let listener = TcpListener::bind(args.next().as_deref().unwrap_or("127.0.0.1:0"))?;
    let end = Instant::now()
        + Duration::from_secs(args.next().map_or(Ok(60), |seconds| seconds.parse())?);
    println!("{}", listener.local_addr()?);

    let advisor = Advisor::new();
    let scraped = advisor.clone();
    std::thread::spawn(move || {
        listener.incoming().for_each(|scrape| drop(scrape.and_then(|s| answer(s, &scraped))))
    });

    // The sleeps stand for calls to other services.
    advisor.scope(|scope| {
        scope
            .source("accept", (0u64..).take_while(|_| Instant::now() < end))
            .map(Stage::new("fetch").workers(2), |_| sleep(Duration::from_millis(8)))
            .for_each("store", |()| sleep(Duration::from_millis(1)));
    })?;
    Ok(())
}
