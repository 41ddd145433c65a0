//! Reading and writing a core's local memory.

use std::ffi::{c_int, c_long, c_void};

use hyperstep_host::Cores;

use crate::error::{Error, Result, bytes, copy_out, size};
use crate::guard::status;
use crate::session::{Stage, lock};

/// Runs `access` with the cores, a rank and an address: between runs, or in a sync callback.
fn with_cores(
    pid: c_int,
    address: c_long,
    access: impl FnOnce(&mut Cores<'_>, usize, u32) -> hyperstep_host::Result<()>,
) -> Result<()> {
    let mut session = lock();
    let rank = session.rank(pid)?;
    let address = u32::try_from(address)
        .map_err(|_| Error::Range { name: "an address", value: address as _ })?;
    match &mut session.stage {
        // SAFETY: the pointer is withdrawn, under this lock, before its lender goes on.
        Stage::Running(Some(cores)) => Ok(access(unsafe { cores.as_mut() }, rank, address)?),
        _ => Ok(access(&mut session.loaded()?.job.cores(), rank, address)?),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_write(pid: c_int, src: *const c_void, dst: c_long, len: c_int) -> c_int {
    status("ebsp_write", || {
        // SAFETY: C passes `len` bytes.
        let data = unsafe { bytes("the source", src, size("a size", len)?)? };
        with_cores(pid, dst, |cores, rank, address| cores.write_bytes(rank, address, data))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_read(pid: c_int, src: c_long, dst: *mut c_void, len: c_int) -> c_int {
    status("ebsp_read", || {
        // C's buffer may be uninitialised, which a Rust slice must not be.
        let mut data = vec![0; size("a size", len)?];
        with_cores(pid, src, |cores, rank, address| cores.read_bytes(rank, address, &mut data))?;
        // SAFETY: C passes room for `len` bytes.
        unsafe { copy_out("the destination", &data, dst) }
    })
}
