//! The hidden files in which outputs grow, and their removal when the program is stopped.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError, TryLockError};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use tempfile::TempPath;

use super::place::folder_of;

/// The hidden files that exist now, for the signal handler to remove.
static DRAFTS: Mutex<Vec<TempPath>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<TempPath>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the hidden file of every output that is not committed, for a program that must end at once.
///
/// It may be called when memory has run out: it allocates none for paths of ordinary length.
pub fn discard_unfinished() {
    const TRIES: usize = 100;
    // The lock may be held by this very thread, so waiting for it has to end.
    for _ in 0..TRIES {
        match DRAFTS.try_lock() {
            Ok(mut drafts) => return drafts.clear(),
            Err(TryLockError::Poisoned(drafts)) => return drafts.into_inner().clear(),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// An entry of [`DRAFTS`] and the name that it is to take.
pub(super) struct Draft {
    hidden: PathBuf,
    destination: PathBuf,
}

impl Draft {
    pub fn create(destination: PathBuf) -> io::Result<(File, Self)> {
        static WATCH: Once = Once::new();
        WATCH.call_once(remove_drafts_on_signals);

        let folder = folder_of(&destination);
        if !folder.is_dir() {
            let message = format!("there is no folder {}", folder.display());
            return Err(io::Error::new(io::ErrorKind::NotFound, message));
        }
        let mut drafts = drafts();
        drafts.reserve(1);
        let (file, hidden) = tempfile::Builder::new()
            .prefix(".hyperstep-")
            .suffix(".partial")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)
            // The full message would name the hidden file.
            .map_err(|cause| io::Error::from(cause.kind()))?
            .into_parts();
        let draft = Self { hidden: hidden.to_path_buf(), destination };
        drafts.push(hidden);
        Ok((file, draft))
    }

    pub fn rename(self) -> io::Result<()> {
        fs::rename(&self.hidden, &self.destination)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        drafts().retain(|hidden| **hidden != *self.hidden);
    }
}

/// Without a handler only a hidden file could stay behind, so failing to install one is no error.
fn remove_drafts_on_signals() {
    let caught =
        [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXFSZ].into_iter().filter(|&s| !is_ignored(s));
    let Ok(mut signals) = Signals::new(caught) else { return };
    let _ = std::thread::Builder::new().spawn(move || {
        // Catching SIGXFSZ is enough to turn it into a failed write.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let mut drafts = drafts();
            drafts.clear();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

/// `nohup` and shells ignore signals on our behalf, and that choice has to stand.
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}
