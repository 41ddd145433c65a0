//! Ending the host's waits for a stream's source or sink, at the timeout or at Ctrl-C.
//!
//! Readers and writers need not be `Send`, so they are called on the run's own thread. A second
//! thread gets that one out of a blocked system call by sending it a signal that does nothing.

use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem, ptr};

use crate::interrupt;

/// A signal that programs ignore by default, and that next to none use.
const NUDGE: libc::c_int = libc::SIGURG;
const NUDGE_INTERVAL: Duration = Duration::from_millis(20);

/// When a run must end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub(crate) fn after(timeout: Option<Duration>) -> Self {
        Self(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub(crate) fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }

    /// Fails if the host should wait no longer.
    pub(crate) fn check(self) -> io::Result<()> {
        if self.has_passed() || interrupt::requested() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        Ok(())
    }

    /// Makes a call that may block, and makes it again if a signal cuts it short in good time.
    pub(crate) fn retry<T>(self, mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        loop {
            self.check()?;
            match call() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

/// While this lives, its maker's system calls are interrupted once the run must end.
pub(crate) struct Alarm {
    cancel: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Alarm {
    /// Gives `None` if the system has no thread to spare. Waits are then checked between calls only.
    pub(crate) fn set(deadline: Deadline) -> Option<Self> {
        static CAN_NUDGE: LazyLock<bool> = LazyLock::new(handle_nudges);
        let (cancel, cancelled) = mpsc::channel();
        // SAFETY: this has no precondition.
        let sleeper = unsafe { libc::pthread_self() } as usize;
        let watch = move || {
            while cancelled.recv_timeout(NUDGE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if deadline.check().is_err() && *CAN_NUDGE {
                    // SAFETY: that thread joins this one before it can end.
                    unsafe { libc::pthread_kill(sleeper as libc::pthread_t, NUDGE) };
                }
            }
        };
        let thread = thread::Builder::new().name("hyperstep-alarm".into()).spawn(watch).ok()?;
        Some(Self { cancel, thread: Some(thread) })
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        // Either call fails only if the thread has ended already.
        let _ = self.cancel.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Gives the signal an empty handler, unless the program has a use for it. Says whether it did.
fn handle_nudges() -> bool {
    extern "C" fn ignore(_: libc::c_int) {}
    // SAFETY: zeros are a valid `sigaction`, and an empty handler is safe at any time.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(NUDGE, ptr::null(), &mut action);
        let unused = [libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction);
        action.sa_sigaction = ignore as extern "C" fn(libc::c_int) as libc::sighandler_t;
        // Without `SA_RESTART`, a blocked call returns.
        action.sa_flags = 0;
        unused && libc::sigaction(NUDGE, &action, ptr::null_mut()) == 0
    }
}
