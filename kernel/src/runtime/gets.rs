//! Gets whose results have no place yet, and the memory that holds them until they are dropped.
//!
//! Results are cut one after another from a chunk, which is freed with the last of them. So a get
//! costs the same however many there are, and needs no memory after it has been asked for.

use super::copy::{Aligned, copy};
use super::group::Group;
use super::state::ask_for;
use super::word::phase;
use super::{Local, areas, heap, keep_rolled, opaque, profile, read, write};

/// It lies just before its result.
#[repr(C, align(8))]
struct Get {
    /// The one asked for before it in this superstep, or 0.
    earlier: usize,
    from: usize,
    bytes: usize,
    chunk: usize,
}

/// A chunk starts with the number of claims on it: of results, and of the sync that fills them.
const CLAIMS: usize = 8;

/// The room for further results in a chunk from the heap.
const SPARE: usize = 256;

/// A chunk that spares a superstep of two small gets the cost of the heap.
const HOME_BYTES: usize = CLAIMS + 2 * (size_of::<Get>() + 8);
static HOME: Local<Aligned<[u8; HOME_BYTES]>> = Local::new(Aligned([0; HOME_BYTES]));

/// The chunk that is being cut, and the start and the end of what is left of it.
static CHUNK: Local<usize> = Local::new(0);
static NEXT: Local<usize> = Local::new(0);
static END: Local<usize> = Local::new(0);

static LATEST: Local<usize> = Local::new(0);

/// Asks for `bytes` at `offset` in core `pid`'s area for a node, or stops the run if there are none.
/// Gives the 8-aligned address that they have after the next sync, or 0 if there is no memory.
///
/// # Safety
///
/// The node is a distributed array's.
#[inline(never)]
pub(crate) unsafe fn ask(pid: usize, bytes: usize, offset: usize, node: usize) -> usize {
    let from = areas::resolve_in(node, pid, offset, bytes);
    let size = size_of::<Get>() + ((bytes + 7) & !7);
    // SAFETY: The chunk has room for the get and its result.
    unsafe {
        if size > END.get() - NEXT.get() {
            core::hint::cold_path();
            if !start_chunk(size) {
                return 0;
            }
        }
        let (get, chunk) = (NEXT.replace(NEXT.get() + size), CHUNK.get());
        let base = Group::world().base(pid);
        write(chunk, read::<u32>(chunk) + 2);
        (get as *mut Get).write(Get {
            earlier: LATEST.replace(get),
            from: base + from,
            bytes,
            chunk,
        });
        super::features::gets::link();
        ask_for(phase::READ);
        profile::count_unless_own(base, bytes);
        get + size_of::<Get>()
    }
}

#[inline(always)]
fn start_chunk(size: usize) -> bool {
    let (mut chunk, mut room) = (HOME.address(), HOME_BYTES - CLAIMS);
    // SAFETY: Every chunk starts with its claims.
    unsafe {
        if size > room || read::<u32>(chunk) != 0 {
            // Spare room is a luxury that leaves the program some memory of its own.
            let mut spare = if size < SPARE { SPARE } else { 0 };
            chunk = loop {
                match heap::allocate(CLAIMS + size + spare, 4 * opaque(spare)) {
                    Some(block) => break block.get(),
                    None if opaque(spare) == 0 => return false,
                    None => spare = opaque(0),
                }
            };
            room = size + spare;
            write(chunk, 0u32);
        }
    }
    CHUNK.set(chunk);
    NEXT.set(chunk + CLAIMS);
    END.set(chunk + CLAIMS + room);
    true
}

/// Lets go of a result, before or after its sync.
///
/// # Safety
///
/// The address came from [`ask`], and the caller does not use it again.
#[inline(never)]
pub(crate) unsafe fn release(result: usize) {
    // SAFETY: The get lies before its result, in a chunk that the caller has a claim on.
    unsafe {
        let chunk = (*((result - size_of::<Get>()) as *const Get)).chunk;
        let claims = read::<u32>(chunk) - 1;
        write(chunk, claims);
        if claims == 0 {
            let is_current = chunk == CHUNK.get();
            if chunk != HOME.address() {
                core::hint::cold_path();
                if is_current {
                    END.set(NEXT.get());
                }
                return heap::free(chunk);
            }
            if is_current {
                NEXT.set(chunk + CLAIMS);
                super::fence();
            }
        } else {
            core::hint::cold_path();
        }
    }
}

/// Reads all that was asked for.
#[inline(always)]
pub(super) fn read_all() {
    let mut get = LATEST.replace(0);
    while get != 0 {
        let result = get + size_of::<Get>();
        // SAFETY: The sync has a claim on each get, whose maker vouched for its source.
        unsafe {
            let Get { earlier, from, bytes, chunk } = (get as *const Get).read();
            if from << 30 | bytes ^ 4 == 0 {
                write(result, read::<u32>(from));
            } else {
                core::hint::cold_path();
                copy(result, from, bytes);
            }
            match read::<u32>(chunk) - 1 {
                0 => {
                    core::hint::cold_path();
                    release(result)
                }
                claims => write(chunk, claims),
            }
            get = earlier;
        }
        keep_rolled();
    }
}
