//! Keeps a host program's time and a simulated chip's together.
//!
//! The chip runs during calls and sleeps, for as long as they would take on a board, so a run repeats
//! to the cycle. Only if the program stays away, as when it polls mapped memory, does a thread of
//! ours run the chip meanwhile. The program's clocks show simulated time in place of the time that
//! simulating took. `time.c` holds the C library's functions that lead here.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};
use std::time::{Duration, Instant};
use std::{mem, ptr, thread};

use hyperstep_host::bare::Pace;
use libc::{CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID, clockid_t};

use super::session::{self, SLICE_CYCLES, Session};
use crate::error::Result;
use crate::guard::guard;

const SECOND: i64 = 1_000_000_000;
/// A program has stayed away after this much processor time, or this much waiting, without a call.
const AWAY_COMPUTING: i64 = SECOND / 50;
const AWAY_WAITING: Duration = Duration::from_secs(1);
const WATCH_INTERVAL: Duration = Duration::from_millis(2);
/// A sleep that takes so much longer than it asked for draws a warning.
const LONG_SLEEP: Duration = Duration::from_secs(10);

static IS_SIMULATED: AtomicBool = AtomicBool::new(false);
static CALLS: AtomicUsize = AtomicUsize::new(0);
static SLEEPERS: AtomicUsize = AtomicUsize::new(0);
/// How many of the program's threads want the session.
static WAITING: AtomicUsize = AtomicUsize::new(0);
/// The nanoseconds to add to the wall clocks, and to the processor's.
static WALL_SHIFT: AtomicI64 = AtomicI64::new(0);
static PROCESSOR_SHIFT: AtomicI64 = AtomicI64::new(0);

thread_local! {
    /// Whether this thread runs our code, which wants real sleeps and clocks.
    static IS_INSIDE: Cell<bool> = const { Cell::new(false) };
    /// This thread's part of [`PROCESSOR_SHIFT`].
    static THREAD_SHIFT: Cell<i64> = const { Cell::new(0) };
}

pub fn inside<T>(body: impl FnOnce() -> T) -> T {
    struct Leave(bool);
    impl Drop for Leave {
        fn drop(&mut self) {
            IS_INSIDE.set(self.0);
            WAITING.fetch_sub(1, Relaxed);
        }
    }
    WAITING.fetch_add(1, Relaxed);
    let _leave = Leave(IS_INSIDE.replace(true));
    body()
}

pub fn note_call() {
    CALLS.fetch_add(1, Relaxed);
}

fn real_clock(clock: clockid_t) -> i64 {
    // SAFETY: the structure holds only numbers, and the call only fills it.
    let now = unsafe {
        let mut now: libc::timespec = mem::zeroed();
        libc::clock_gettime(clock, &mut now);
        now
    };
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32).as_nanos() as i64
}

/// How simulated time shows on the program's clocks.
#[derive(Clone, Copy, PartialEq)]
pub enum Charge {
    /// The host works for all of it.
    Call,
    /// The host waits in real time too, so the clocks are only held back where simulating is slower.
    Wait,
}

/// Runs `body`, and corrects the program's clocks for it.
pub fn charged<T>(
    session: &mut Session,
    charge: Charge,
    body: impl FnOnce(&mut Session) -> T,
) -> T {
    if !session.platform.is_simulated() {
        return body(session);
    }
    let read = |session: &Session| {
        let simulated = (session.platform.seconds() * SECOND as f64) as i64;
        [simulated, real_clock(libc::CLOCK_MONOTONIC), real_clock(CLOCK_THREAD_CPUTIME_ID)]
    };
    let before = read(session);
    let result = body(session);
    let after = read(session);
    let [simulated, wall, processor] = [0, 1, 2].map(|clock| after[clock] - before[clock]);
    let (shown, worked) =
        if charge == Charge::Call { (simulated, simulated) } else { (simulated.min(wall), 0) };
    WALL_SHIFT.fetch_add(shown - wall, Relaxed);
    PROCESSOR_SHIFT.fetch_add(worked - processor, Relaxed);
    THREAD_SHIFT.set(THREAD_SHIFT.get() + worked - processor);
    result
}

/// Runs `body` for a host that waits.
fn while_waiting<T>(body: impl FnOnce(&mut Session) -> Result<T>) -> Option<T> {
    guard("running the chip", || {
        session::locked(|session| {
            charged(session.as_mut().expect("the simulator is open"), Charge::Wait, body)
        })
    })
}

/// Ties the program's sleeps and clocks to the simulator from now on.
pub fn follow_simulator() -> std::io::Result<()> {
    // SAFETY: the sets are plain bits. The new thread inherits a full mask, so the program's
    // signals go to its own threads, and this thread gets its mask back.
    unsafe {
        let [mut all, mut earlier]: [libc::sigset_t; 2] = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut earlier);
        let started = thread::Builder::new().name("simulator".into()).spawn(watch);
        libc::pthread_sigmask(libc::SIG_SETMASK, &earlier, ptr::null_mut());
        started?;
    }
    IS_SIMULATED.store(true, Relaxed);
    Ok(())
}

/// Runs the chip while the program stays away.
fn watch() {
    IS_INSIDE.set(true);
    let programs_time =
        || real_clock(CLOCK_PROCESS_CPUTIME_ID) - real_clock(CLOCK_THREAD_CPUTIME_ID);
    loop {
        let calls = CALLS.load(Relaxed);
        let (processor, mut wall) = (programs_time(), Instant::now());
        let mut is_away = false;
        while CALLS.load(Relaxed) == calls {
            if is_away && WAITING.load(Relaxed) == 0 {
                let pace = while_waiting(|session| {
                    session.wake().and_then(|()| session.pass(4 * SLICE_CYCLES))
                });
                if pace == Some(Pace::Busy) {
                    continue;
                }
            }
            thread::sleep(WATCH_INTERVAL);
            if SLEEPERS.load(Relaxed) > 0 {
                wall = Instant::now();
            }
            is_away |=
                programs_time() - processor > AWAY_COMPUTING || wall.elapsed() > AWAY_WAITING;
        }
    }
}

/// Runs the chip for `duration`, or until only the host can change anything.
fn run_for(duration: Duration) -> Option<()> {
    let started = inside(Instant::now);
    let end = while_waiting(|session| {
        session.wake()?;
        Ok(session.platform.seconds() + duration.as_secs_f64())
    })?;
    let mut slice = SLICE_CYCLES;
    while slice != 0 {
        slice = while_waiting(|session| {
            note_call();
            let left = end - session.platform.seconds();
            let cycles = (left * f64::from(session.platform.clock_hz())).round() as u64;
            if started.elapsed() > duration + LONG_SLEEP {
                let text = format!(
                    "the chip stays busy during a sleep of {duration:?}, which is slow to simulate; {left:.3} s of it are left"
                );
                session.warn_once("sleep", text);
            }
            let pace = session.pass(cycles.min(slice))?;
            note_call();
            Ok(match pace {
                _ if cycles <= slice => 0,
                Pace::Circling => 0,
                Pace::Resting => 2 * slice,
                _ => SLICE_CYCLES,
            })
        })?;
    }
    Some(())
}

fn shown_time() -> i64 {
    session::locked(|_| real_clock(libc::CLOCK_MONOTONIC) + WALL_SHIFT.load(Relaxed))
}

#[unsafe(no_mangle)]
extern "C" fn hyperstep_e_hal_sleep(nanoseconds: &mut i64) -> c_int {
    if !IS_SIMULATED.load(Relaxed) || IS_INSIDE.get() {
        return 0;
    }
    SLEEPERS.fetch_add(1, Relaxed);
    let end = shown_time() + *nanoseconds;
    run_for(Duration::from_nanos(*nanoseconds as u64));
    // A program that paces itself by sleeping should not race ahead of a quiet chip.
    let rest = (end - shown_time()).max(0);
    // SAFETY: the structures hold only numbers, and the call reads one and fills the other.
    *nanoseconds = unsafe {
        let [mut wanted, mut left]: [libc::timespec; 2] = mem::zeroed();
        (wanted.tv_sec, wanted.tv_nsec) = ((rest / SECOND) as _, (rest % SECOND) as _);
        libc::clock_nanosleep(libc::CLOCK_MONOTONIC, 0, &wanted, &mut left);
        Duration::new(left.tv_sec as u64, left.tv_nsec as u32).as_nanos() as i64
    };
    SLEEPERS.fetch_sub(1, Relaxed);
    1
}

#[unsafe(no_mangle)]
extern "C" fn hyperstep_e_hal_clock(
    read: extern "C" fn(clockid_t) -> i64,
    clock: clockid_t,
) -> i64 {
    let shift = match clock {
        _ if !IS_SIMULATED.load(Relaxed) || IS_INSIDE.get() => return read(clock),
        CLOCK_THREAD_CPUTIME_ID => return read(clock) + THREAD_SHIFT.get(),
        CLOCK_PROCESS_CPUTIME_ID => &PROCESSOR_SHIFT,
        libc::CLOCK_REALTIME
        | libc::CLOCK_REALTIME_COARSE
        | libc::CLOCK_MONOTONIC
        | libc::CLOCK_MONOTONIC_COARSE
        | libc::CLOCK_MONOTONIC_RAW
        | libc::CLOCK_BOOTTIME => &WALL_SHIFT,
        _ => return read(clock),
    };
    // While the chip runs, the shift is out of date.
    session::locked(|_| read(clock) + shift.load(Relaxed))
}
