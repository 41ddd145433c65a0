//! One program at a time holds the chip.
//!
//! Both locks are on the device itself, so they bind all users and vanish with the process.
//! `flock` does the excluding, even between two handles of one process. It cannot say who holds
//! it, so the holder also takes a shared POSIX lock, whose owner the kernel does reveal.

use std::fs::{self, File, TryLockError};
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::path::Path;

use crate::error::BoardError;

/// The device's file, locked until this is dropped.
pub(super) struct Locked(File);

impl Deref for Locked {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough: a child that another thread is starting shares the descriptor.
        let _ = self.0.unlock();
    }
}

/// Locks the device, or says who has it.
pub(super) fn acquire(file: File, path: &Path) -> Result<Locked, BoardError> {
    match file.try_lock() {
        Ok(()) => {
            sign(&file);
            Ok(Locked(file))
        }
        Err(TryLockError::WouldBlock) => Err(BoardError::Busy { holder: holder(&file) }),
        Err(TryLockError::Error(source)) => Err(BoardError::from_io("lock", path)(source)),
    }
}

/// Puts this process's name on the lock. Failure costs only a vaguer message elsewhere.
pub(super) fn sign(file: &File) {
    posix_lock(file, libc::F_SETLK, libc::F_RDLCK as _);
}

fn holder(file: &File) -> String {
    // A process never conflicts with its own POSIX locks, so no answer most likely means us.
    let Some(pid) = posix_lock(file, libc::F_GETLK, libc::F_WRLCK as _).filter(|&pid| pid > 0)
    else {
        return format!(
            "another `Chip` of this process ({}), or a process that hides its id",
            std::process::id()
        );
    };
    match fs::read_to_string(format!("/proc/{pid}/comm")) {
        Ok(name) => format!("process {pid} ({})", name.trim().escape_debug()),
        Err(_) => format!("process {pid}"),
    }
}

/// Runs a lock command on the whole file, and returns the process id that it leaves behind.
fn posix_lock(file: &File, command: libc::c_int, kind: libc::c_short) -> Option<libc::pid_t> {
    // SAFETY: `flock` is plain integers, and zeros mean the whole file.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind;
    // SAFETY: the descriptor is open, and both commands take a pointer to a `flock`.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) };
    (status == 0).then_some(lock.l_pid)
}
