//! flume's channels, measured by stagewise.
//!
//! Change one line in `Cargo.toml` and no source. The features are flume's own.
//!
//! ```toml
//! flume = { package = "stagewise-flume", path = "../stagewise/flume" }
//! ```
//!
//! Run the program with `STAGEWISE=summary` for a report on stderr at exit.
//!
//! ```
//! # use stagewise_flume as flume;
//! let (sender, receiver) = flume::bounded(4);
//! std::thread::spawn(move || (1..=3).try_for_each(|n| sender.send(n)));
//! assert_eq!(receiver.iter().sum::<i32>(), 6);
//! ```

#[doc(inline)]
pub use stagewise::__private::flume::*;
