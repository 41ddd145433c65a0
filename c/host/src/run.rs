//! Opening the chip, and running the kernel.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::{env, fs, mem, ptr};

use hyperstep_host::{Chip, Cores};

use crate::error::{Error, Result, size};
use crate::guard::{guard, status};
use crate::session::{Callback, Loaded, Stage, lock};

#[unsafe(no_mangle)]
unsafe extern "C" fn bsp_init(name: *const c_char, _argc: c_int, _argv: *mut *mut c_char) -> c_int {
    status("bsp_init", || {
        let mut session = lock();
        if !matches!(session.stage, Stage::Closed) {
            return Err(Error::AlreadyStarted);
        }
        if name.is_null() {
            return Err(Error::Null("the kernel's name"));
        }
        // SAFETY: C passes a string.
        let path =
            find_kernel(Path::new(OsStr::from_bytes(unsafe { CStr::from_ptr(name) }.to_bytes())));
        let image = fs::read(&path).map_err(|cause| Error::Kernel { path, cause })?;
        let chip = Box::new(Chip::new()?);
        session.cores = chip.cores();
        session.stage = Stage::Open { chip, image };
        Ok(())
    })
}

/// Beside the executable, or else from the working directory.
fn find_kernel(name: &Path) -> PathBuf {
    let is_srec = name.extension() == Some("srec".as_ref());
    let name = if is_srec { name.with_extension("elf") } else { name.into() };
    let beside = env::current_exe().unwrap_or_default().with_file_name("").join(&name);
    if !beside.exists() && name.exists() { name } else { beside }
}

#[unsafe(no_mangle)]
extern "C" fn bsp_nprocs() -> c_int {
    lock().cores as c_int
}

#[unsafe(no_mangle)]
extern "C" fn bsp_begin(nprocs: c_int) -> c_int {
    status("bsp_begin", || {
        let mut session = lock();
        let cores = size("the number of cores", nprocs)?;
        match &mut session.stage {
            Stage::Open { chip, .. } => chip.set_cores(cores)?,
            Stage::Closed => return Err(Error::TooEarly("bsp_init")),
            _ => return Err(Error::AlreadyStarted),
        }
        if let Stage::Open { chip, image } = mem::take(&mut session.stage) {
            let mut loaded = Box::new(Loaded::new(chip, &image)?);
            loaded.job.on_log(print_line);
            loaded.job.on_sync(|cores| {
                call_back(cores);
                Ok(())
            });
            (session.cores, session.stage) = (cores, Stage::Loaded(loaded));
        }
        Ok(())
    })
}

/// Goes through C's own buffer, so that it stays in order with what the program prints.
fn print_line(pid: usize, text: &str) {
    // SAFETY: the arguments match the format, and the precision keeps printf within the text.
    unsafe {
        libc::printf(c"$%02d: %.*s\n".as_ptr(), pid as c_int, text.len() as c_int, text.as_ptr());
        libc::fflush(ptr::null_mut());
    }
}

fn call_back(cores: &mut Cores<'_>) {
    let Some(callback) = lock().on_sync else { return };
    lock().stage = Stage::Running(Some(NonNull::from(cores).cast()));
    callback();
    lock().stage = Stage::Running(None);
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_spmd() -> c_int {
    let Some(mut loaded) = guard("ebsp_spmd", prepare) else { return 0 };
    // The lock is free during the run, for the calls that a callback makes.
    let succeeded = status("ebsp_spmd", || {
        let outcome = loaded.job.run()?;
        let mut session = lock();
        session.messages.receive(outcome);
        session.streams.collect(&loaded.job)
    });
    lock().stage = Stage::Loaded(loaded);
    let on_end = lock().on_end;
    if let Some(callback) = on_end {
        callback();
    }
    succeeded
}

/// Gives the job its input, and takes it out of the session.
fn prepare() -> Result<Box<Loaded>> {
    let session = &mut *lock();
    session.loaded()?;
    if let Some(name) = session.failed_input.take() {
        return Err(Error::Incomplete(name));
    }
    if let Stage::Loaded(loaded) = &mut session.stage {
        session.messages.deliver(&mut loaded.job)?;
        session.streams.create(&mut loaded.job, session.cores)?;
    }
    match mem::replace(&mut session.stage, Stage::Running(None)) {
        Stage::Loaded(loaded) => Ok(loaded),
        _ => Err(Error::Panic),
    }
}

#[unsafe(no_mangle)]
extern "C" fn bsp_end() -> c_int {
    status("bsp_end", || {
        let mut session = lock();
        session.check_idle()?;
        match mem::take(&mut *session).stage {
            Stage::Closed => Err(Error::TooEarly("bsp_init")),
            _ => Ok(()),
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_set_sync_callback(callback: Callback) {
    lock().on_sync = callback;
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_set_end_callback(callback: Callback) {
    lock().on_end = callback;
}
