//! So many threads each send ten rounds of messages to all the others. The seconds are printed.

use std::sync::mpsc;
use std::thread;
use std::time::Instant;

fn main() {
    let peers: usize = std::env::args().nth(1).unwrap().parse().unwrap();
    let began = Instant::now();
    let (mailboxes, inboxes): (Vec<_>, Vec<_>) = (0..peers).map(|_| mpsc::channel()).unzip();
    thread::scope(|scope| {
        for inbox in inboxes {
            let mailboxes = mailboxes.clone();
            scope.spawn(move || {
                for _round in 0..10 {
                    mailboxes.iter().for_each(|mailbox| mailbox.send(1_u8).unwrap());
                    inbox.iter().take(peers).for_each(drop);
                }
            });
        }
    });
    println!("{}", began.elapsed().as_secs_f64());
}
