//! The state that the C interface keeps between calls.

use std::ffi::c_int;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use hyperstep_host::{Chip, Cores, Job};

use crate::error::{Error, Result};
use crate::state::messages::Messages;
use crate::state::streams::Streams;

pub type Callback = Option<extern "C" fn()>;

#[derive(Default)]
pub struct Session {
    pub stage: Stage,
    /// The cores that there are, or those in use.
    pub cores: usize,
    pub messages: Messages,
    pub streams: Streams,
    pub on_sync: Callback,
    pub on_end: Callback,
    /// The first function that failed to prepare the next run's input.
    pub failed_input: Option<&'static str>,
}

#[derive(Default)]
pub enum Stage {
    #[default]
    Closed,
    Open {
        chip: Box<Chip>,
        image: Vec<u8>,
    },
    Loaded(Box<Loaded>),
    /// `ebsp_spmd` has taken the job. The cores are lent for the length of a sync callback.
    Running(Option<NonNull<Cores<'static>>>),
}

// SAFETY: the chip and its job are only ever reached together, by the thread that holds the lock
// or has taken them out, and neither keeps anything in thread-local storage.
unsafe impl Send for Session {}

static SESSION: LazyLock<Mutex<Session>> = LazyLock::new(Mutex::default);

pub fn lock() -> MutexGuard<'static, Session> {
    SESSION.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Session {
    /// The job, between runs.
    pub fn loaded(&mut self) -> Result<&mut Loaded> {
        match &mut self.stage {
            Stage::Loaded(loaded) => Ok(loaded),
            Stage::Closed => Err(Error::TooEarly("bsp_init")),
            Stage::Open { .. } => Err(Error::TooEarly("bsp_begin")),
            Stage::Running(_) => Err(Error::Running),
        }
    }

    /// Refuses to change a run's input during that run.
    pub fn check_idle(&self) -> Result<()> {
        if matches!(self.stage, Stage::Running(_)) { Err(Error::Running) } else { Ok(()) }
    }

    pub fn rank(&self, pid: c_int) -> Result<usize> {
        if matches!(self.stage, Stage::Closed) {
            return Err(Error::TooEarly("bsp_init"));
        }
        let rank = usize::try_from(pid).ok().filter(|&rank| rank < self.cores);
        rank.ok_or(Error::NoSuchCore { pid, cores: self.cores })
    }
}

/// A job with the chip that it borrows.
pub struct Loaded {
    pub job: ManuallyDrop<Job<'static>>,
    chip: NonNull<Chip>,
}

impl Loaded {
    pub fn new(chip: Box<Chip>, image: &[u8]) -> Result<Self> {
        let mut chip = NonNull::from(Box::leak(chip));
        // SAFETY: the chip stays where it is, untouched by anything but the job, until that is gone.
        match unsafe { chip.as_mut() }.load(image) {
            Ok(job) => Ok(Self { job: ManuallyDrop::new(job), chip }),
            Err(error) => {
                // SAFETY: it came from a box, and no job borrows it.
                drop(unsafe { Box::from_raw(chip.as_ptr()) });
                Err(error.into())
            }
        }
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // SAFETY: the job goes first and is not used again. The chip came from a box.
        unsafe {
            ManuallyDrop::drop(&mut self.job);
            drop(Box::from_raw(self.chip.as_ptr()));
        }
    }
}
