//! The two DMA channels, each behind a queue that its interrupt works off.
//!
//! Channel 1 fetches into local memory and channel 0 does the rest, so a write never waits behind
//! a preload. A fetch uses message mode, and is complete when the channel is idle. A write has only
//! been sent by then: to see it land, send a stamp after it on the same channel.
//!
//! Descriptors are not chained, because the channel may already have read the one to link from, and
//! because the interrupts of a chain merge.

use super::mesh::{self, PeerStamp};
use super::state::DMA_IN_USE;
use super::{Local, fence, wait_for};
use crate::chip::{self, GLOBAL, read_special, special, uninterrupted, write_special};
use core::hint::cold_path;
use core::mem::offset_of;
use core::ptr::null;
use hyperstep_isa::registers::dma::{
    ENABLE, IDLE, INTERRUPT, MASTER, MESSAGE, SIZE_SHIFT, STARTUP, STATE_MASK,
};
use volatile_register::RW;

const OUT: usize = 0;
const IN: usize = 1;

/// The lowest bits of a descriptor's `config`, and those of them that every job has.
const FLAGS: u32 = (1 << SIZE_SHIFT) - 1;
const ALWAYS: u32 = ENABLE | MASTER | INTERRUPT;

/// The hardware's descriptor, and its place in a queue. It must lie in local memory.
#[repr(C, align(8))]
pub(crate) struct Job {
    config: RW<u32>,
    inner_strides: RW<u32>,
    counts: RW<u32>,
    outer_strides: RW<u32>,
    source: RW<u32>,
    destination: RW<u32>,
    next: RW<*const Job>,
    busy: RW<u32>,
}

/// A transfer of `rows` rows of `count` items, each of `1 << size` bytes.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) size: u32,
    pub(crate) count: usize,
    pub(crate) rows: usize,
    /// The step from a row's last item to the next row's first, at the source and the destination.
    pub(crate) row_steps: [i16; 2],
}

impl Plan {
    /// The logarithm of the largest item size that divides `alignment`.
    #[inline(always)]
    pub(crate) fn size_for(alignment: usize) -> u32 {
        /// Two bits for each value of the low three bits, as the chip cannot count zeros.
        const SIZES: u32 = {
            let (mut sizes, mut low_bits) = (0, 0u32);
            while low_bits < 8 {
                sizes |= (low_bits | 8).trailing_zeros() << (2 * low_bits);
                low_bits += 1;
            }
            sizes
        };
        SIZES >> (2 * (alignment & 7)) & 3
    }

    /// One row. Its length is rounded up to an item whose size divides `granule` and both addresses.
    #[inline(always)]
    pub(crate) fn line(to: usize, from: usize, bytes: usize, granule: usize) -> Self {
        let size = Self::size_for(to | from | granule);
        Self {
            from,
            to,
            size,
            count: (bytes + (1 << size) - 1) >> size,
            rows: 1,
            row_steps: [0; 2],
        }
    }
}

struct Queue {
    head: Local<*const Job>,
    tail: Local<*const Job>,
}

static QUEUES: [Queue; 2] =
    [const { Queue { head: Local::new(null()), tail: Local::new(null()) } }; 2];

/// Whether a transfer to DRAM may still be on its way.
static WROTE_DRAM: Local<bool> = Local::new(false);

impl Job {
    pub(crate) const fn idle() -> Self {
        // SAFETY: All fields are numbers or raw pointers.
        unsafe { core::mem::zeroed() }
    }

    /// Makes a job of the memory at `address`.
    ///
    /// # Safety
    ///
    /// The memory is local, 8-aligned and unused for as long as the job is.
    #[inline(always)]
    pub(crate) unsafe fn at<'a>(address: usize) -> &'a Self {
        // SAFETY: The other fields are written before they are read.
        unsafe {
            let job = &*(address as *const Self);
            job.busy.write(0);
            job
        }
    }

    /// Queues a transfer, unless it is empty.
    ///
    /// # Safety
    ///
    /// The job is idle. It and both ranges stay valid and otherwise untouched until [`Self::wait`]
    /// returns. The counts fit in 16 bits, and exactly one end is local.
    #[inline(always)]
    pub(crate) unsafe fn start(&self, plan: Plan) {
        chip::keep(sent);
        // SAFETY: The caller vouches for the plan.
        unsafe { self.queue(plan) }
    }

    /// As [`Self::start`], for a caller that keeps the handler of writes if this may be one.
    #[inline(always)]
    unsafe fn queue(&self, plan: Plan) {
        if plan.count == 0 {
            return;
        }
        let channel = if plan.to < GLOBAL { IN } else { OUT };
        // SAFETY: The caller vouches for the job and the plan.
        unsafe { self.describe(channel, plan) };
        DMA_IN_USE.set(true);
        uninterrupted(|| append(channel, self, self));
    }

    /// # Safety
    ///
    /// As for [`Self::start`], and the job is queued next.
    #[inline(always)]
    unsafe fn describe(&self, channel: usize, plan: Plan) {
        let mode = if channel == IN { MESSAGE } else { 0 };
        let [from_step, to_step] = plan.row_steps.map(|step| u32::from(step as u16));
        // SAFETY: No channel is reading an idle job.
        unsafe {
            self.config.write(ALWAYS | plan.size << SIZE_SHIFT | mode);
            self.inner_strides.write(0x1_0001 << plan.size);
            self.counts.write((plan.rows << 16 | plan.count) as u32);
            self.outer_strides.write(to_step << 16 | from_step);
            self.source.write(plan.from as u32);
            self.destination.write(plan.to as u32);
            self.next.write(null());
            self.busy.write(1);
        }
    }

    /// Queues a fetch from DRAM that waits, in the queue, until the CPU's writes there have landed.
    ///
    /// # Safety
    ///
    /// As for [`Self::start`], and the line is not empty.
    #[inline(always)]
    pub(crate) unsafe fn fetch_after_stores(&self, to: usize, from: usize, bytes: usize) {
        static JOB: Local<Job> = Local::new(Job::idle());
        let line = Plan::line(to, from, bytes, bytes);
        // SAFETY: The caller vouches for the line. The stamp's word is in this core's mailbox, and the
        // probe is used nowhere else. One that is still queued will wait for the new stamp.
        unsafe {
            self.describe(IN, Plan { count: bytes >> line.size, ..line });
            let (echo, stamp) = mesh::next_dram_stamp();
            super::write(echo, stamp);
            uninterrupted(|| {
                let probe = &*JOB.as_ptr();
                if probe.busy.read() != 0 {
                    return (*QUEUES[IN].tail.replace(self)).next.write(self);
                }
                if PROBE.get().is_null() {
                    cold_path();
                    PROBE.set(probe);
                    DMA_IN_USE.set(true);
                    let to = PROBED_STAMP.address();
                    let word =
                        Plan { from: echo, to, size: 2, count: 1, rows: 1, row_steps: [0; 2] };
                    probe.describe(IN, word);
                }
                probe.next.write(self);
                probe.busy.write(1);
                append(IN, probe, self);
            });
        }
    }

    /// Queues a [`Plan::line`].
    ///
    /// # Safety
    ///
    /// As for [`Self::start`].
    #[inline(always)]
    pub(crate) unsafe fn start_line(&self, to: usize, from: usize, bytes: usize, granule: usize) {
        chip::keep(sent);
        // SAFETY: The caller vouches for the plan, and the handler is kept.
        unsafe { self.fetch_line(to, from, bytes, granule) }
    }

    /// As [`Self::start_line`], but a kernel that only fetches is spared the handler of writes.
    ///
    /// # Safety
    ///
    /// As for [`Self::start`], and `to` is local or that handler is kept.
    #[inline(never)]
    pub(crate) unsafe fn fetch_line(&self, to: usize, from: usize, bytes: usize, granule: usize) {
        // SAFETY: The caller vouches for the plan.
        unsafe { self.queue(Plan::line(to, from, bytes, granule)) }
    }

    /// Waits until a fetch has arrived, or a write has been sent.
    #[inline(always)]
    pub(crate) fn wait(&self) {
        // SAFETY: The address is that of a field.
        unsafe { wait_for(&raw const self.busy as usize, 0) }
    }

    /// As [`Self::wait`] without a call, for code in local memory.
    #[inline(always)]
    pub(crate) fn spin(&self) {
        while self.busy.read() != 0 {}
        fence();
    }

    /// Where the last transfer went.
    pub(crate) fn destination(&self) -> usize {
        self.destination.read() as usize
    }
}

/// Whether a glance shows that the job at `address` is in no queue. Its memory need not be initialised.
///
/// # Safety
///
/// The address is local and 8-aligned.
#[inline(always)]
pub(crate) unsafe fn looks_idle(address: usize) -> bool {
    // SAFETY: All local memory can be read.
    let word = |offset| unsafe { super::read::<u32>(address + offset) };
    word(offset_of!(Job, busy)) != 1 || {
        cold_path();
        word(offset_of!(Job, config)) & FLAGS != ALWAYS
    }
}

/// Whether the job at `address` is in a queue. Its memory need not be initialised.
pub(crate) fn is_queued(address: usize) -> bool {
    uninterrupted(|| {
        QUEUES.iter().any(|queue| {
            let mut job = queue.head.get();
            while !job.is_null() && job as usize != address {
                // SAFETY: A job stays valid while it is queued.
                job = unsafe { (*job).next.read() };
            }
            !job.is_null()
        })
    })
}

/// Adds jobs that are linked from `first` to `last`, while interrupts are off.
#[inline(always)]
fn append(channel: usize, first: &Job, last: &Job) {
    chip::keep(fetched);
    let queue = &QUEUES[channel];
    let tail = queue.tail.replace(last);
    if queue.head.get().is_null() {
        queue.head.set(first);
        launch(channel, first);
    } else {
        // SAFETY: A job stays valid while it is queued.
        unsafe { (*tail).next.write(first) };
    }
}

#[inline(always)]
fn launch(channel: usize, job: *const Job) {
    let command = (job as usize as u32) << 16 | STARTUP;
    // SAFETY: The channel is idle, and whoever queued the job vouched for it.
    unsafe {
        if channel == OUT {
            write_special::<{ special::DMA0CONFIG }>(command);
        } else {
            write_special::<{ special::DMA1CONFIG }>(command);
        }
    }
}

#[inline(always)]
fn advance<const STATUS: u8>(channel: usize) {
    let queue = &QUEUES[channel];
    // SAFETY: A job stays valid while it is queued.
    let Some(job) = (unsafe { queue.head.get().as_ref() }) else { return };
    // The interrupt says only that the last request has gone out.
    while read_special::<STATUS>() & STATE_MASK != IDLE {}
    if channel == IN && core::ptr::eq(job, PROBE.get()) && !has_probe_seen_stamp() {
        return launch(channel, job);
    }
    let next = job.next.read();
    queue.head.set(next);
    // SAFETY: The job has left the queue.
    unsafe { job.busy.write(0) };
    if !next.is_null() {
        launch(channel, next);
    }
}

#[unsafe(export_name = "__hyperstep_vector_6")]
extern "C" fn sent() {
    advance::<{ special::DMA0STATUS }>(OUT);
}

#[unsafe(export_name = "__hyperstep_vector_7")]
extern "C" fn fetched() {
    advance::<{ special::DMA1STATUS }>(IN);
}

/// The job that fetches the last stamp from DRAM, again and again until it is the latest. Null in a
/// kernel that has no use for it.
static PROBE: Local<*const Job> = Local::new(null());
static PROBED_STAMP: Local<u32> = Local::new(0);

#[inline(always)]
fn has_probe_seen_stamp() -> bool {
    // SAFETY: The address is that of a word.
    unsafe { super::read::<u32>(PROBED_STAMP.address()) == mesh::DRAM_STAMP.get() }
}

/// Notes that a transfer to DRAM is about to start.
#[inline(always)]
pub(crate) fn note_dram_write() {
    WROTE_DRAM.set(true);
}

/// Waits until all that this core has written to DRAM by DMA, and by the CPU beside it, is there.
#[inline(always)]
pub(crate) fn settle_dram() {
    if WROTE_DRAM.replace(false) {
        stamp_dram();
    }
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.stamp_dram"))]
fn stamp_dram() {
    mesh::flush_dram();
    let (echo, stamp) = mesh::next_dram_stamp();
    send_stamp(echo, mesh::DRAM_STAMP.address(), 4);
    // SAFETY: The word is in this core's mailbox.
    unsafe { wait_for(echo, stamp) };
}

/// Waits until all that this core has written to core `pid` by DMA is there.
pub(crate) fn settle_core(pid: usize) {
    let stamp = PeerStamp::for_core(pid);
    send_stamp(stamp.to, stamp.from, 1);
    stamp.wait();
    fence();
}

#[inline(always)]
fn send_stamp(to: usize, from: usize, bytes: usize) {
    let mut room = core::mem::MaybeUninit::<Job>::uninit();
    // SAFETY: The job and the stamp outlive the wait.
    unsafe {
        let job = Job::at(room.as_mut_ptr() as usize);
        job.start_line(to, from, bytes, bytes);
        job.wait();
    }
}

/// Waits until every queued fetch has arrived.
pub(crate) fn finish_fetches() {
    // SAFETY: The head is a word.
    unsafe { wait_for(QUEUES[IN].head.address(), 0) };
}

/// Waits until no transfer is queued, and DRAM has all its data.
#[inline(always)]
pub(super) fn quiesce() {
    if DMA_IN_USE.get() {
        for queue in &QUEUES {
            // SAFETY: The head is a word.
            unsafe { wait_for(queue.head.address(), 0) };
        }
    }
    settle_dram();
}
