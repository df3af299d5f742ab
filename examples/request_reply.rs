//! Clients ask a server to derive keys from passwords. The report says what limits the replies,
//! and a what-if is then checked by running it.
//!
//!     cargo run --release --example request_reply

use std::error::Error;
use std::time::Duration;

use sha2::{Digest, Sha256};
use stagewise::Advisor;
use stagewise::advice::Scenario;
use stagewise::pipeline::StageError;

fn derive_key(password: String) -> Vec<u8> {
    (0..10_000).fold(Sha256::digest(password), |key, _| Sha256::digest(key)).to_vec()
}

fn run(clients: usize) -> Result<Advisor, StageError> {
    let advisor = Advisor::new();
    advisor.scope(|scope| {
        let server = scope.server("derive", derive_key);
        for client in 0..clients {
            let server = server.clone();
            scope.spawn("client", move || {
                for request in 0..400 {
                    // Stands for reading the next request from a socket.
                    std::thread::sleep(Duration::from_millis(2));
                    server
                        .call(format!("{client}:{request}"))
                        .expect("the server outlives its clients");
                }
            });
        }
    })?;
    Ok(advisor)
}

fn main() -> Result<(), Box<dyn Error>> {
    let recording = run(2)?.recording();
    println!("{}\n", recording.report());
    let promised = recording.predict(&Scenario::new().clients(8))?;
    println!("{}", promised.verdict);
    println!("Run with 8 clients: {:.0} items/s.", run(8)?.report().throughput.observed);
    Ok(())
}
