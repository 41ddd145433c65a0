//! Catching Ctrl-C and its kin for as long as cores run, so that they can be halted first.
//!
//! The program's own handlers come back when the last run ends. They also come back at the first
//! signal, so a second one works even if a callback is stuck.

use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{mem, ptr};

use libc::c_int;

const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// The signal that arrived, or 0.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
/// What the program had for each of `SIGNALS`. Never freed, as a handler may be reading it.
static PREVIOUS: [AtomicPtr<libc::sigaction>; 3] = [const { AtomicPtr::new(ptr::null_mut()) }; 3];
/// How many threads are running a kernel.
static RUNS: Mutex<usize> = Mutex::new(0);

/// Whether the user has asked to stop.
pub(crate) fn requested() -> bool {
    CAUGHT.load(Ordering::Relaxed) != 0
}

/// While one of these lives, signals are only noted.
pub(crate) struct Catcher(());

impl Catcher {
    pub(crate) fn install() -> Self {
        let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        if *runs == 0 {
            for (&signal, previous) in SIGNALS.iter().zip(&PREVIOUS) {
                catch(signal, previous);
            }
        }
        *runs += 1;
        Self(())
    }
}

impl Drop for Catcher {
    fn drop(&mut self) {
        let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        *runs -= 1;
        if *runs > 0 {
            return;
        }
        restore();
        // Ctrl-C becomes an error. The other signals were only put off until the cores had stopped.
        let signal = CAUGHT.swap(0, Ordering::Relaxed);
        if signal != 0 && signal != libc::SIGINT {
            // SAFETY: this has the effect that the signal would have had without us.
            unsafe { libc::raise(signal) };
        }
    }
}

fn catch(signal: c_int, previous: &AtomicPtr<libc::sigaction>) {
    // SAFETY: zeros are a valid `sigaction`: no flags, so a blocked read returns, and an empty mask.
    let mut action: libc::sigaction = unsafe { mem::zeroed() };
    if previous.load(Ordering::Acquire).is_null() {
        previous.store(Box::into_raw(Box::new(action)), Ordering::Release);
    }
    let previous = previous.load(Ordering::Acquire);
    action.sa_sigaction = on_signal as extern "C" fn(c_int) as libc::sighandler_t;
    // SAFETY: `previous` is a live allocation, and the handler does only what handlers may do.
    unsafe {
        libc::sigaction(signal, ptr::null(), previous);
        // A program under `nohup` has asked not to be stopped.
        if (*previous).sa_sigaction != libc::SIG_IGN {
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

fn restore() {
    for (&signal, previous) in SIGNALS.iter().zip(&PREVIOUS) {
        // SAFETY: the pointer is null, which changes nothing, or holds an action from the system.
        unsafe { libc::sigaction(signal, previous.load(Ordering::Acquire), ptr::null_mut()) };
    }
}

extern "C" fn on_signal(signal: c_int) {
    CAUGHT.store(signal, Ordering::Relaxed);
    restore();
}
