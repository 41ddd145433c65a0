//! Catching Ctrl-C and its kin for as long as cores run, so that they can be halted first.
//!
//! The program's own handlers come back when the last run ends. They also come back at the first
//! signal, so a second one works even if a callback is stuck.

use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{mem, ptr};

use libc::c_int;

const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// The signal that arrived, or one of the two values below.
static CAUGHT: AtomicI32 = AtomicI32::new(NO_RUN);
const NONE_YET: c_int = 0;
const NO_RUN: c_int = -1;
/// What the program had for each of `SIGNALS`. Never freed, as a handler may be reading it.
static PREVIOUS: [AtomicPtr<libc::sigaction>; 3] = [const { AtomicPtr::new(ptr::null_mut()) }; 3];
/// How many threads are running a kernel.
static RUNS: Mutex<usize> = Mutex::new(0);

/// Whether the user has asked to stop.
pub(crate) fn requested() -> bool {
    CAUGHT.load(Ordering::SeqCst) > NONE_YET
}

/// While one of these lives, signals are only noted.
pub(crate) struct Catcher(());

impl Catcher {
    pub(crate) fn install() -> Self {
        let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        if *runs == 0 {
            CAUGHT.store(NONE_YET, Ordering::SeqCst);
            for (&signal, previous) in SIGNALS.iter().zip(&PREVIOUS) {
                catch(signal, previous);
            }
        }
        *runs += 1;
        Self(())
    }

    /// Ends the catching, and says whether a signal came. Any later one is the program's own.
    pub(crate) fn finish(self) -> bool {
        mem::forget(self);
        // Ctrl-C becomes an error. The other signals were only put off until the cores had stopped.
        leave(|signal| signal != libc::SIGINT)
    }
}

impl Drop for Catcher {
    /// A panic gives no error that could stand for Ctrl-C.
    fn drop(&mut self) {
        leave(|_| true);
    }
}

/// Says whether a signal came. The last run to leave raises it again if `passes_on` agrees.
fn leave(passes_on: fn(c_int) -> bool) -> bool {
    let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
    *runs -= 1;
    if *runs > 0 {
        return requested();
    }
    restore();
    let signal = CAUGHT.swap(NO_RUN, Ordering::SeqCst);
    if signal > NONE_YET && passes_on(signal) {
        // SAFETY: this has the effect that the signal would have had without us.
        unsafe { libc::raise(signal) };
    }
    signal > NONE_YET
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
    restore();
    // On another thread, this can run after the last run has left or a first signal has come.
    if CAUGHT.compare_exchange(NONE_YET, signal, Ordering::SeqCst, Ordering::SeqCst).is_err() {
        // SAFETY: a handler may call this, and the program's own handler is back to take it.
        unsafe { libc::raise(signal) };
    }
}
