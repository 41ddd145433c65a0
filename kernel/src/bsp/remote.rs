//! Registration, puts and gets.

use crate::chip::is_dram;
use crate::runtime::{Local, areas, launch, mesh, outbox, state};

/// A superstep, and a bit for each rank modulo 32 that this core has put to in it without a buffer.
static WRITTEN: Local<(u32, u32)> = Local::new((0, 0));

#[inline(always)]
fn written_in_this_superstep() -> u32 {
    let (superstep, cores) = WRITTEN.get();
    if superstep == state::superstep() { cores } else { 0 }
}

/// Registers an area from the next sync on. Collective, and matched by order, so the address and
/// the size may differ between cores.
///
/// # Safety
///
/// Other cores may read and write the area until the sync after its [`bsp_pop_reg`].
pub unsafe fn bsp_push_reg(area: *mut u8, bytes: usize) {
    areas::push(area as usize, bytes);
}

/// Removes the latest registration of an address at the next sync. Collective.
///
/// # Safety
///
/// The address is not that of a [`Coarray`](crate::Coarray).
pub unsafe fn bsp_pop_reg(area: *const u8) {
    areas::pop(area as usize);
}

/// Copies `source` now, and writes it during the next sync at `offset` in core `pid`'s part of the
/// area that is registered here as `destination`.
///
/// # Safety
///
/// `bytes` bytes can be read at `source`.
#[inline]
pub unsafe fn bsp_put(
    pid: usize,
    source: *const u8,
    destination: *const u8,
    offset: usize,
    bytes: usize,
) {
    let node = areas::node_of(destination as usize);
    // SAFETY: The node is in force, and the caller vouches for the source.
    unsafe { outbox::put(pid, source as usize, bytes, offset, node) }
}

/// Reads during the next sync, before any put, at `offset` in core `pid`'s part of the area that is
/// registered here as `source`.
///
/// # Safety
///
/// `bytes` bytes can be written at `destination` during that sync.
#[inline]
pub unsafe fn bsp_get(
    pid: usize,
    source: *const u8,
    offset: usize,
    destination: *mut u8,
    bytes: usize,
) {
    // SAFETY: The caller vouches for the destination.
    unsafe { outbox::get(pid, source as usize, offset, destination as usize, bytes) }
}

/// As [`bsp_put`], but writes at once. The data has landed after the next sync or barrier.
///
/// # Safety
///
/// `bytes` bytes can be read at `source`, and core `pid` leaves the target alone until then.
pub unsafe fn bsp_hpput(
    pid: usize,
    source: *const u8,
    destination: *const u8,
    offset: usize,
    bytes: usize,
) {
    let to = areas::resolve(pid, destination as usize, offset, bytes);
    mesh::go_unbuffered();
    WRITTEN.set((state::superstep(), written_in_this_superstep() | 1 << (pid % 32)));
    // SAFETY: The target is checked, and the caller vouches for the source.
    unsafe { mesh::store(pid, to, source as usize, bytes) }
}

/// As [`bsp_get`], but reads at once.
///
/// # Safety
///
/// `bytes` bytes can be written at `destination`, and no core is changing the source.
pub unsafe fn bsp_hpget(
    pid: usize,
    source: *const u8,
    offset: usize,
    destination: *mut u8,
    bytes: usize,
) {
    let from = areas::resolve(pid, source as usize, offset, bytes);
    mesh::go_unbuffered();
    if written_in_this_superstep() >> (pid % 32) & 1 != 0 && pid != launch!(pid) {
        mesh::flush_core(pid);
    }
    // SAFETY: The source is checked, and the caller vouches for the destination.
    unsafe { mesh::fetch(pid, from, destination as usize, bytes) }
}

/// The global address of core `pid`'s part of a registered area, or null if it is not registered.
///
/// Writes through it have landed after the next sync or barrier. Each of those then costs one more
/// barrier, and on more than 16 cores a write from every core to every core.
pub fn ebsp_get_direct_address(pid: usize, area: *const u8) -> *mut u8 {
    let Some([address @ 1..=u32::MAX, _]) = areas::part_of(pid, area as usize) else {
        return core::ptr::null_mut();
    };
    mesh::go_unbuffered();
    if is_dram(address as usize) {
        mesh::expose_dram();
    } else {
        mesh::expose_cores();
    }
    mesh::reach(pid, address as usize) as *mut u8
}
