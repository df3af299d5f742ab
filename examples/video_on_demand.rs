//! The video-on-demand study of Hariri, Varshney, Zhou, Menon and Ghaya (1999), from the public
//! models: how many viewers a server carries, who is admitted, which links it takes, and the delay.
//!
//!     cargo run --release --example video_on_demand

use stagewise::InputError;
use stagewise::model::{Admission, Class, Discipline, Link, Network, Path, Station};

const FRAMES_PER_SECOND: f64 = 24.0;
const SCHEDULER_RATE: f64 = 60_000.0;
/// The paper gives no factor for the disks' nominal 66.96 frames/s; 0.9 fits its table.
const DISK_RATE: f64 = 0.9 * 66.96;
const FILM_SECONDS: f64 = 3_600.0;
const FRAME_BYTES: f64 = 28_000.0;
const PACKET_BYTES: f64 = 2_200.0;
const LOCAL_SITES: usize = 10;
/// Links are planned for this share of what saturates them.
const PLANNED_LOAD: f64 = 0.8;

/// The viewers that a server with so many disks admits, and its frames per second then.
pub fn server(disks: usize) -> Result<(usize, f64), InputError> {
    let mut network = Network::new().station(Station::new("scheduler", Discipline::Fcfs));
    let mut frames = Class::closed("frames", 1).visit("scheduler", 1.0, 1.0 / SCHEDULER_RATE);
    for disk in (0..disks).map(|disk| format!("disk {disk}")) {
        network = network.station(Station::new(&disk, Discipline::Fcfs));
        frames = frames.visit(disk, 1.0 / disks as f64, 1.0 / DISK_RATE);
    }
    let rates = network.class(frames).throughputs(4 * disks)?;
    let served =
        (1..).zip(rates).take_while(|&(viewers, rate)| rate >= FRAMES_PER_SECOND * viewers as f64);
    Ok(served.last().unwrap_or((0, 0.0)))
}

fn packets_per_frame() -> f64 {
    (FRAME_BYTES / PACKET_BYTES).ceil()
}

fn atm(megabits: f64, viewers: f64) -> Link {
    Link::atm(megabits * 1e6, PACKET_BYTES, 16)
        .arrival(viewers * FRAMES_PER_SECOND * packets_per_frame())
}

/// The viewers that saturate an ATM link.
pub fn saturating_viewers(megabits: f64) -> Result<f64, InputError> {
    Ok(1.0 / atm(megabits, 1.0).solve()?.utilization)
}

/// The links that so many viewers need.
pub fn links(megabits: f64, viewers: usize) -> Result<usize, InputError> {
    Ok((viewers as f64 / (PLANNED_LOAD * saturating_viewers(megabits)?).round()).ceil() as usize)
}

/// The share of viewers that are served locally, and a frame's mean delay.
pub fn delay(local_viewers: usize, central_viewers: usize) -> Result<(f64, f64), InputError> {
    // These three are this example's assumptions, not the paper's figures.
    let (protocol, client, backbone_km) = (0.002, 2.0 / FRAMES_PER_SECOND, 100.0);
    let retrieval = |disks| server(disks).map(|(viewers, rate)| viewers as f64 / rate);
    let frame_over = |link: Link| {
        link.solve().map(|packet| {
            packet.response.unwrap_or(f64::INFINITY)
                + packet.transmission * (packets_per_frame() - 1.0)
        })
    };
    let remote = central_viewers as f64 / LOCAL_SITES as f64;
    let answer = Path::new([frame_over(atm(155.0, 20.0).km(2.0))?, client])
        .branch(local_viewers as f64, [retrieval(15)?, protocol])
        .branch(remote, [retrieval(60)?, protocol, frame_over(atm(155.0, remote).km(backbone_km))?])
        .solve()?;
    Ok((answer.shares[0], answer.response))
}

fn main() -> Result<(), InputError> {
    println!("A server\n  disks  viewers  frames/s");
    for disks in [5, 10, 15, 20, 30, 40, 50, 60] {
        let (viewers, rate) = server(disks)?;
        println!("{disks:7}{viewers:9}{rate:10.1}");
    }

    let (local, central) = (server(15)?.0, server(60)?.0);
    println!(
        "\nAdmission: {LOCAL_SITES} sites of {local} viewers, a central one of {central}, a fifth of requests rare"
    );
    println!("  requests/h a site  passed on  refused");
    for per_hour in [15.0, 20.0, 25.0, 30.0, 35.0, 40.0] {
        let rate = per_hour / 3_600.0;
        let tiers = Admission::new(0.8 * rate, FILM_SECONDS, local)
            .sites(LOCAL_SITES)
            .rare(0.2 * rate)
            .central(central)
            .solve()?;
        println!("{per_hour:19}{:10.1}%{:8.2}%", 100.0 * tiers.local_blocking, 100.0 * tiers.loss);
    }

    println!("\nATM links\n  Mbit/s  saturates at  links for 92 viewers");
    for megabits in [155.0, 622.0] {
        println!("{megabits:8}{:14.1}{:22}", saturating_viewers(megabits)?, links(megabits, 92)?);
    }

    let (local_share, seconds) = delay(local, 92)?;
    println!(
        "\nServed locally: {local_share:.3}. A frame takes {:.0} ms from end to end.",
        1e3 * seconds
    );
    Ok(())
}
