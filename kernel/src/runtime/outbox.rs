//! Puts, and gets with a destination, which wait here to be carried out in the sync.
//!
//! They form one log, in order. Each record starts with two words, and the low bits of the first say
//! what it is. A put of one word is only the way to its place, and its value. The first few of those
//! need no record, and go to an [`inbox`].

use super::arena::Arena;
use super::copy::copy;
use super::features::{far_writes, gets, puts, word_puts};
use super::group::Group;
use super::state::ask_for;
use super::word::phase;
use super::{Local, areas, inbox, keep_rolled, mesh, opaque, profile, write};
use crate::chip::{GLOBAL, load_pair, store_pair};
use core::hint::cold_path;

/// The log goes on at the address in the second word.
const JUMP: usize = 2;

/// The first word has the receiver's rank from [`RANK_SHIFT`] up, and below that the number of bytes.
/// The second is the way to their place. They follow.
const BLOCK: usize = 1;
const RANK_SHIFT: u32 = 18;

/// The same for a place outside the cores' own memories, with no rank.
const FAR_BLOCK: usize = 3;
const KIND_BITS: u32 = 2;

const HEAD: usize = 8;

#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".data.outbox"))]
static LOG: Local<Arena> = Local::new(Arena::at(&raw const LOG));

/// The gets form a list inside the log, which jumps over them.
static FIRST_GET: Local<usize> = Local::new(0);
static LAST_GET: Local<usize> = Local::new(0);

/// Room for the data follows it.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Get {
    next: usize,
    to: usize,
    from: usize,
    bytes: usize,
}

#[inline(always)]
fn log() -> &'static mut Arena {
    // SAFETY: No caller keeps the reference over a call that takes another.
    unsafe { &mut *LOG.as_ptr() }
}

/// Whether a record with that many bytes after its head fits, and leaves room for a jump.
#[inline(always)]
fn has_room(bytes: usize) -> bool {
    bytes + 2 * HEAD <= log().left()
}

#[inline(always)]
fn make_room(bytes: usize) {
    if !has_room(bytes) {
        let end = log().next();
        log().grow(padded(bytes + 2 * HEAD), true);
        // SAFETY: The last record has left that room.
        unsafe { store_pair::<0>(end, [JUMP as u32, log().next() as u32]) };
    }
}

#[inline(always)]
fn padded(bytes: usize) -> usize {
    (bytes + 7) & !7
}

/// Where in its room the data lies. Aligned like the other core's end, it crosses the mesh in 8-byte
/// accesses.
#[inline(always)]
fn skew(address: usize) -> usize {
    address & 7
}

/// Copies `from` now, and writes it at the sync at `offset` in core `pid`'s area for a node. Stops the
/// run if there is no such place.
///
/// # Safety
///
/// The node is in force, and `bytes` bytes can be read at `from`.
#[inline(always)]
pub(crate) unsafe fn put(pid: usize, from: usize, bytes: usize, offset: usize, node: usize) {
    // SAFETY: The caller vouches for the node and the source. Each core has that place.
    unsafe {
        if bytes == 4 {
            let place = areas::common_place(node, offset, 4).filter(|to| (from | to) & 3 == 0);
            if place.is_some_and(|to| inbox::try_put(pid, to, *(from as *const u32))) {
                return;
            }
        }
        cold_path();
        check_and_record(pid, from, bytes, offset, node)
    }
}

/// As [`put`] at an index of a distributed array of words, of which all cores have `common_len`.
///
/// # Safety
///
/// As for `put`.
#[inline(always)]
pub(crate) unsafe fn put_words(
    pid: usize,
    words: &[u32],
    index: usize,
    node: usize,
    common_len: usize,
) {
    // SAFETY: The caller vouches for the node, which the array follows.
    unsafe {
        if let &[word] = words
            && index < common_len
            && inbox::try_put(pid, node + areas::NODE_BYTES + 4 * index, word)
        {
            return;
        }
        // Not rare, but long enough that a jump does not show.
        cold_path();
        let (from, bytes) = super::extent(words);
        check_and_record(pid, from, opaque(bytes), opaque(index).saturating_mul(4), node)
    }
}

/// The usual case calls nothing that returns, and so needs no frame.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.check_and_record"))]
unsafe fn check_and_record(pid: usize, from: usize, bytes: usize, offset: usize, node: usize) {
    // SAFETY: The place is checked, and so is the room.
    unsafe {
        if pid < Group::world().size()
            && let Some(to) = areas::common_place(node, offset, bytes)
        {
            if has_room(skew(to) + bytes) {
                return record(pid, from, bytes, to);
            }
            cold_path();
            return prepare_and_record(pid, from, bytes, to, 0);
        }
        cold_path();
        prepare_and_record(pid, from, bytes, offset, node)
    }
}

/// Without a node, `to` is a checked address and not an offset.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.prepare_and_record"))]
unsafe fn prepare_and_record(pid: usize, from: usize, bytes: usize, mut to: usize, node: usize) {
    if node != 0 {
        cold_path();
        to = opaque(areas::look_up(pid, node, bytes, to));
    }
    make_room(skew(to) + bytes);
    // SAFETY: The caller has checked the place, and there is room.
    unsafe {
        if areas::is_far(to) {
            ask_for(phase::WRITE | phase::CONFIRM);
            far_writes::link();
            return record_block(bytes << KIND_BITS | FAR_BLOCK, from, bytes, to);
        }
        record(pid, from, bytes, to)
    }
}

/// # Safety
///
/// The core exists and has that local range, and the log has room.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.record_put"))]
unsafe fn record(pid: usize, from: usize, bytes: usize, to: usize) {
    // SAFETY: The caller vouches for the core and the source.
    unsafe { inbox::close_for(pid, from, bytes, to) };
    puts::link();
    ask_for(phase::WRITE);
    let base = Group::world().base(pid);
    profile::count_unless_own(base, bytes);
    let to = base + to;
    // SAFETY: The caller vouches for the room and the source.
    unsafe {
        // Reading back needs the rank, which only a block has.
        if word_puts::is_linked() && bytes == 4 {
            cold_path();
            if (from | to) & 3 == 0 && !Group::world().reads_back() {
                return store_pair::<0>(log().take(HEAD), [to as u32, *(from as *const u32)]);
            }
        }
        let bytes = opaque(bytes);
        record_block(pid << RANK_SHIFT | bytes << KIND_BITS | BLOCK, from, bytes, to)
    }
}

#[inline(always)]
unsafe fn record_block(head: usize, from: usize, bytes: usize, to: usize) {
    let record = log().next();
    let data = opaque(record + HEAD + skew(to));
    log().take(opaque(padded(data + bytes)) - record);
    // SAFETY: The caller vouches for the room and the source.
    unsafe {
        store_pair::<0>(record, [head as u32, to as u32]);
        copy(data, from, bytes)
    }
}

/// Starts this core's puts on their way, and forgets the log. `check` first sees the way to each place on
/// a core.
#[inline(always)]
pub(super) fn write_puts(check: impl Fn(usize)) {
    let (mut at, end) = (log().first(), log().next());
    while opaque(at) != opaque(end) {
        keep_rolled();
        // SAFETY: A record starts there, and the maker of each put vouched for its address.
        unsafe {
            let [head, second] = load_pair::<0>(at).map(|word| word as usize);
            at += HEAD;
            if head & BLOCK == 0 {
                if word_puts::is_linked() && head != JUMP {
                    check(head);
                    write(head, second);
                } else {
                    at = second;
                }
                continue;
            }
            let (to, from) = (second, at + skew(second));
            if areas::may_be_far() && head & FAR_BLOCK == FAR_BLOCK {
                cold_path();
                at = padded(from + (head >> KIND_BITS));
                mesh::store_by_words(to, from, head >> KIND_BITS);
                continue;
            }
            let bytes = head << (32 - RANK_SHIFT) >> (32 - RANK_SHIFT + KIND_BITS);
            at = padded(from + bytes);
            check(to);
            copy(to, from, bytes);
            if Group::world().reads_back() {
                cold_path();
                mesh::flush_core(head >> RANK_SHIFT);
            }
        }
    }
    clear();
    inbox::open();
}

/// Reads the variable `from` on core `pid` at the sync.
///
/// # Safety
///
/// `bytes` bytes can be written at `to` during the sync.
pub(crate) unsafe fn get(pid: usize, from: usize, offset: usize, to: usize, bytes: usize) {
    let from = mesh::reach(pid, areas::resolve(pid, from, offset, bytes));
    gets::link();
    far_writes::link();
    ask_for(if to < GLOBAL { phase::READ } else { phase::READ | phase::CONFIRM });
    let size = padded(HEAD + size_of::<Get>() + skew(from) + bytes);
    make_room(size - HEAD);
    let record = log().take(size);
    let get = record + HEAD;
    // SAFETY: The room is new, and a get starts with its link.
    unsafe {
        store_pair::<0>(record, [JUMP as u32, (record + size) as u32]);
        store_pair::<0>(get, [0, to as u32]);
        store_pair::<1>(get, [from as u32, bytes as u32]);
        let last = LAST_GET.replace(get);
        *(if last == 0 { FIRST_GET.address() } else { last } as *mut usize) = get;
    }
}

/// Each get, with the address of its data.
#[inline(always)]
fn each_get() -> impl Iterator<Item = (Get, usize)> {
    let mut at = FIRST_GET.get();
    core::iter::from_fn(move || {
        if at == 0 {
            return None;
        }
        // SAFETY: The list is in the log.
        let pairs = unsafe { [load_pair::<0>(at), load_pair::<1>(at)] };
        let [[next, to], [from, bytes]] = pairs.map(|pair| pair.map(|word| word as usize));
        let room = core::mem::replace(&mut at, next) + size_of::<Get>();
        Some((Get { next, to, from, bytes }, room + skew(from)))
    })
}

/// Reads the gets' sources, and says whether there are any.
#[inline(always)]
pub(super) fn read_gets() -> bool {
    for (Get { from, bytes, .. }, data) in each_get() {
        profile::count(if from < GLOBAL { 0 } else { bytes });
        // SAFETY: The source is checked, and the room is for its bytes. If it has spilled, the barrier
        // that follows flushes it.
        unsafe { copy(data, from, bytes) }
    }
    has_gets()
}

#[inline(always)]
pub(super) fn land_gets() {
    for (Get { to, bytes, .. }, data) in each_get() {
        // SAFETY: The maker of the get vouched for the destination.
        unsafe {
            if to < GLOBAL { copy(to, data, bytes) } else { mesh::store_by_words(to, data, bytes) }
        }
    }
}

#[inline(always)]
pub(super) fn has_gets() -> bool {
    FIRST_GET.get() != 0
}

/// Forgets the gets, unless they have gone with the puts.
#[inline(always)]
pub(super) fn forget_gets() {
    if has_gets() {
        clear();
    }
}

#[inline(always)]
fn clear() {
    FIRST_GET.set(0);
    LAST_GET.set(0);
    // SAFETY: Only this core reads its log, and the sync's barrier has passed.
    unsafe { log().clear() };
}
