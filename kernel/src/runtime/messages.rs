//! Messages between cores.
//!
//! A message stays with its sender, and the receiver reads it there in the next superstep. So a
//! sync moves nothing, and no core needs room for whatever the others may send it. Even and odd
//! supersteps each have a [`Side`], which is cleared at the sync after the one that published it.
//!
//! Where the barrier has one stage, a sender also leaves a mark with the receiver, which then reads
//! from no other cores than those. A first message of one word goes along with its mark.

use super::arena::Arena;
use super::copy::{Aligned, copy};
use super::features::{messages, word_messages};
use super::group::Group;
use super::state::DETOURS;
use super::{Local, launch, mesh, opaque, profile, read, state, write};
use crate::chip::{GLOBAL, load_pair, store_pair};
use core::hint::cold_path;
use hyperstep_abi::{MessageHeader, Stage};

/// Messages are chained by receiver, modulo this. On a larger chip, receivers skip each other's.
const CHAINS: usize = Stage::WIDTH;

/// The bits of a byte that says what a sender has for a core.
mod note {
    /// A chain. Where that is said in vain, it does no harm.
    pub(super) const CHAIN: usize = 1;
    /// From here up: 1 plus the queue of the word that has come along, or 0.
    pub(super) const QUEUE_SHIFT: u32 = 1;
    pub(super) const END: usize = 256;
}

#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".data.message_arenas"))]
static ARENAS: [Local<Arena>; 2] = [
    Local::new(Arena::at(&raw const ARENAS)),
    Local::new(Arena::at((&raw const ARENAS).cast::<Arena>().wrapping_add(1))),
];

/// The address of each chain's first message, or without one minus the [`note`] that its receiver has.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.message_heads"))]
static HEADS: Local<Aligned<[[usize; CHAINS]; 2]>> = Local::new(Aligned([[0; _]; _]));
static TAILS: Local<[usize; CHAINS]> = Local::new([0; _]);

/// That of sender s lies in word s % 4, so that the words can be joined into bits in order of rank.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.message_marks"))]
static MARKS: Local<Aligned<[[u8; CHAINS]; 2]>> = Local::new(Aligned([[0; _]; _]));

/// By sender. Only one that has a mark means anything.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.message_notes"))]
static NOTES: Local<[[u8; CHAINS]; 2]> = Local::new([[0; _]; _]);
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.message_words"))]
static WORDS: Local<[[u32; CHAINS]; 2]> = Local::new([[0; _]; _]);

/// The number of cores to which a word can go along with a mark. It is 0 until there is a queue.
static WORD_CORES: Local<usize> = Local::new(0);

/// The parity of a superstep.
#[derive(Clone, Copy)]
pub(super) struct Side(usize);

impl Side {
    #[inline(always)]
    fn of(superstep: u32) -> Self {
        Self(opaque(opaque(superstep as usize) & 1))
    }

    #[inline(always)]
    fn sending() -> Self {
        Self::of(state::superstep())
    }

    #[inline(always)]
    fn reading() -> Self {
        Self::of(opaque(state::superstep().wrapping_add(1) as usize) as u32)
    }

    #[inline(always)]
    fn arena(self) -> *mut Arena {
        let offset = opaque(self.0.wrapping_neg()) & size_of::<Arena>();
        ARENAS.as_ptr().wrapping_byte_add(offset).cast_mut().cast()
    }

    /// The offset of a core's entry among the heads or the words.
    #[inline(always)]
    fn entry(self, pid: usize) -> usize {
        opaque(4 * (CHAINS * self.0 + pid))
    }

    #[inline(always)]
    fn marks(self) -> usize {
        MARKS.address() + CHAINS * self.0
    }

    /// Marks the core at `base`, and has it and this one tidy this side up.
    #[inline(always)]
    fn leave(self, base: usize, note: usize, rank: usize) {
        messages::link();
        let side = opaque(base + CHAINS * self.0);
        // SAFETY: Every core has the statics at the same address. The rank is below 16.
        unsafe {
            if word_messages::is_linked() {
                write(opaque(side + rank) + NOTES.address(), note as u8);
            }
            write(opaque(side + (rank << 2 & 12 | rank >> 2)) + MARKS.address(), 1u8);
        }
        DETOURS.set_for_messages(base, self.0, true);
        DETOURS.set_for_messages(0, self.0, true);
    }
}

/// All cores call this before any sends to a queue.
#[inline(always)]
pub(crate) fn prepare_queues() {
    if word_messages::is_linked() && Group::world().is_one_stage() {
        WORD_CORES.set(Group::world().size());
    }
}

/// Sends a word along with its mark if it can, and says whether it has.
#[inline(always)]
pub(crate) fn try_send_word(pid: usize, queue: u16, word: u32) -> bool {
    word_messages::link();
    let (world, side) = (Group::world(), Side::sending());
    let note = (usize::from(queue) + 1) << note::QUEUE_SHIFT;
    let head = HEADS.address() + side.entry(pid);
    // SAFETY: The core is one of at most 16, and every core has the words at the same address.
    unsafe {
        if pid >= WORD_CORES.get() || note >= note::END || read::<usize>(head) != 0 {
            cold_path();
            return false;
        }
        write(head, note.wrapping_neg());
        let base = world.base(pid);
        write(opaque(base + side.entry(world.rank())) + WORDS.address(), word);
        side.leave(base, note, world.rank());
        profile::count_unless_own(base, 4);
    }
    true
}

/// Copies a message for core `pid`. The tag and the payload are each an address and a size.
///
/// # Safety
///
/// Both can be read.
pub(crate) unsafe fn send(pid: usize, queue: u16, tag: (usize, usize), payload: (usize, usize)) {
    mesh::check_pid(pid);
    let header = MessageHeader {
        next: 0,
        to: pid as u16,
        queue,
        tag_bytes: tag.1 as u32,
        payload_bytes: payload.1 as u32,
    };
    let (offset, side) = (header.payload_offset() as usize, Side::sending());
    // SAFETY: No other reference to the arena or the tails is live, and the room is new.
    unsafe {
        let arena = &mut *side.arena();
        let size = (offset.saturating_add(payload.1).max(tag.1).min(1 << 30) + 7) & !7;
        if size > arena.left() {
            cold_path();
            arena.grow(size, false);
        }
        let message = arena.take(size);
        let [first, second]: [[u32; 2]; 2] = bytemuck::cast(header);
        store_pair::<0>(message, first);
        store_pair::<1>(message, second);
        if tag.1 != 0 {
            copy(message + size_of::<MessageHeader>(), tag.0, tag.1);
        }
        let (base, head) = (Group::world().base(pid), HEADS.address() + side.entry(pid % CHAINS));
        let mut link = core::mem::replace(&mut (*TAILS.as_ptr())[pid % CHAINS], message);
        let note = read::<usize>(head).wrapping_neg();
        if note < note::END {
            side.leave(base, note | note::CHAIN, launch!(pid) % CHAINS);
            link = opaque(head);
        }
        write(link, message);
        profile::count_unless_own(base, tag.1 + payload.1);
        if payload.1 == 4 && payload.0 & 3 == 0 {
            write(message + offset, *(payload.0 as *const u32));
        } else {
            copy(message + offset, payload.0, payload.1);
        }
    }
}

/// Before a sync: forgets the last superstep's marks, and gives their side.
#[inline(always)]
pub(super) fn forget_marks() -> Side {
    let side = Side::reading();
    if messages::is_linked() {
        DETOURS.set_for_messages(0, side.0, false);
        // SAFETY: No core sets those marks again before this one has entered the barrier.
        unsafe {
            store_pair::<0>(side.marks(), [0; 2]);
            store_pair::<1>(side.marks(), [0; 2]);
        }
    }
    side
}

/// After a sync: frees the messages that were readable before it.
#[inline(always)]
pub(super) fn retire(side: Side) {
    macro_rules! clear {
        ($heads:expr; $($pair:literal)*) => { $(store_pair::<$pair>($heads, [0; 2]);)* };
    }
    if messages::is_linked() {
        // SAFETY: All cores have left the superstep in which they could read this side.
        unsafe {
            clear!(HEADS.address() + side.entry(0); 0 1 2 3 4 5 6 7);
            (*side.arena()).clear();
        }
    }
}

/// For each core s that may have sent this one something in the last superstep, bit s % 4 of byte s / 4.
/// With several stages that is any core, and all bits are set.
fn marked() -> i32 {
    let marks = Side::reading().marks();
    // SAFETY: The marks are two aligned pairs.
    let ([a, b], [c, d]) = unsafe { (load_pair::<0>(marks), load_pair::<1>(marks)) };
    let all = (Stage::WIDTH as i32 - launch!(nprocs) as i32) >> 31;
    (a | b << 1 | c << 2 | d << 3) as i32 | opaque(all as usize) as i32
}

/// The rank for the lowest of those bits.
#[inline(always)]
fn first_marked(senders: u32) -> usize {
    let (mut senders, mut rank) = (senders as usize, 1);
    for (bits, ranks) in [(16, 8), (8, 4), (2, 2)] {
        let later = (opaque(senders >> bits), opaque(rank + ranks));
        (senders, rank) = core::hint::select_unpredictable(
            opaque(senders << (32 - bits)) == 0,
            later,
            (senders, rank),
        );
    }
    rank - (senders & 1)
}

/// A message where it lies.
#[derive(Clone, Copy)]
pub(crate) struct Message {
    pub(crate) sender: usize,
    pub(crate) tag: usize,
    pub(crate) tag_bytes: usize,
    pub(crate) payload: usize,
    pub(crate) bytes: usize,
}

/// The messages for this core in one queue, by sender and then in order. Valid until the next sync.
#[derive(Clone, Copy)]
pub(crate) struct Inbox {
    /// The next message of the chain, as its sender addresses it.
    next: usize,
    /// What is left of [`marked`].
    senders: i32,
    next_sender: usize,
    /// The receiver and the queue, as in a header's second word.
    addressee: u32,
}

/// Added to the address of a word that has come along with its mark, which has no header.
const WORD: usize = 1;

impl Inbox {
    #[inline(always)]
    fn empty(queue: u16) -> Self {
        let addressee = u32::from(queue) << 16 | launch!(pid) as u32;
        Self { next: 0, next_sender: 0, senders: 0, addressee }
    }

    #[inline(always)]
    pub(crate) fn from_cores(queue: u16) -> Self {
        Self { senders: marked(), ..Self::empty(queue) }
    }

    pub(crate) fn from_host() -> Self {
        Self { next: launch!(messages), next_sender: launch!(nprocs), ..Self::empty(0) }
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Message> {
        let (at, sender) = (self.find()?, self.next_sender - 1);
        if word_messages::is_linked() && at & WORD != 0 {
            return Some(Message {
                sender,
                tag: at - WORD,
                tag_bytes: 0,
                payload: at - WORD,
                bytes: 4,
            });
        }
        Some(self.message(at))
    }

    #[inline(always)]
    fn find(&mut self) -> Option<usize> {
        while self.next | self.senders as usize != 0 {
            if let at @ 1.. = self.advance() {
                return Some(at);
            }
            cold_path();
        }
        None
    }

    #[inline(always)]
    fn message(&self, at: usize) -> Message {
        // SAFETY: That is a message's header.
        let [tag_bytes, payload_bytes] = unsafe { load_pair::<1>(at) };
        let header = MessageHeader { tag_bytes, payload_bytes, ..MessageHeader::default() };
        Message {
            sender: self.next_sender - 1,
            tag: at + size_of::<MessageHeader>(),
            tag_bytes: tag_bytes as usize,
            payload: at + header.payload_offset() as usize,
            bytes: payload_bytes as usize,
        }
    }

    /// Moves on by one message. Gives its address, or 0 if it is not for this inbox.
    #[inline(never)]
    fn advance(&mut self) -> usize {
        if self.next == 0 {
            let (senders, side) = (self.senders, Side::reading());
            let (mut sender, mut note) = (self.next_sender, note::CHAIN);
            if senders > 0 {
                sender = first_marked(senders as u32);
                self.senders = senders & opaque(senders as usize - 1) as i32;
                if word_messages::is_linked() {
                    // SAFETY: The sender is one of 16.
                    note =
                        unsafe { read::<u8>(opaque(CHAINS * side.0 + sender) + NOTES.address()) }
                            .into();
                }
            } else {
                cold_path();
                self.senders = if sender + 1 == launch!(nprocs) { 0 } else { senders };
            }
            self.next_sender = sender + 1;
            if note & note::CHAIN != 0 {
                cold_path();
                let head = HEADS.address() + side.entry(launch!(pid) % CHAINS);
                // SAFETY: Senders keep a side until every core has reached the next sync.
                self.next = unsafe { read(Group::world().base(sender) + head) };
            }
            if word_messages::is_linked()
                && note >> note::QUEUE_SHIFT == (opaque(self.addressee as usize) >> 16) + 1
            {
                return WORDS.address() + side.entry(sender) + WORD;
            }
            cold_path();
            if self.next == 0 {
                return 0;
            }
        }
        cold_path();
        let base = Group::world().base(self.next_sender - 1);
        let at = if self.next < GLOBAL { base + self.next } else { self.next };
        // SAFETY: As above.
        let [next, addressee] = unsafe { load_pair::<0>(at) };
        self.next = next as usize;
        if addressee == self.addressee { at } else { 0 }
    }
}
