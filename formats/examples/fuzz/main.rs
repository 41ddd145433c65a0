//! Feeds one of the parsers damaged files until the time is up. `just fuzz-files` runs it for each.
//!
//! `fuzz table|mtx|npy|archive|y4m SECONDS`

mod damage;

use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// A file of a few kilobytes that takes this long counts as a hang.
const PATIENCE: Duration = Duration::from_secs(60);

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let parser = damage::PARSERS
        .into_iter()
        .find(|&name| Some(name) == arguments.first().map(String::as_str));
    let (Some(parser), Some(Ok(seconds))) = (parser, arguments.get(1).map(|text| text.parse()))
    else {
        eprintln!("usage: fuzz {} SECONDS", damage::PARSERS.join("|"));
        return ExitCode::from(2);
    };
    let campaign = damage::Campaign::new(parser);
    let path = campaign.path();
    let (alive, heartbeats) = mpsc::sync_channel(1);
    let end = Instant::now() + Duration::from_secs(seconds);
    let worker = std::thread::spawn(move || {
        campaign.run(|_| {
            let _ = alive.try_send(());
            Instant::now() < end
        })
    });
    while heartbeats
        .recv_timeout(PATIENCE)
        .inspect_err(|&error| {
            assert!(error != RecvTimeoutError::Timeout, "{} hangs", path.display())
        })
        .is_ok()
    {
        std::thread::sleep(Duration::from_secs(1));
    }
    let Ok(tally) = worker.join() else { return ExitCode::FAILURE };
    println!(
        "{parser}: {} read, {} refused, {} kinds of outcome",
        tally.read, tally.refused, tally.kinds
    );
    ExitCode::SUCCESS
}
