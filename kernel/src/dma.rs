//! Copies by the DMA engine, plain or strided, that run while the core computes.
//!
//! A [`Transfer`] borrows both ends and does nothing until it is run. It is in flight only inside
//! [`run_while`](Transfer::run_while), so there is no handle to forget. Nest the calls to have
//! several in flight. Only the core that runs a transfer takes part in it.
//!
//! ```no_run
//! # use hyperstep_kernel::prelude::*;
//! use hyperstep_kernel::dma::{Region, Transfer};
//! # fn example(matrix: &DramBuffer<f32>, tile: &mut [f32], work: fn()) {
//! // An 8 by 8 tile from row 16, column 24 of a matrix with 100 columns.
//! let region = Region::block(8, 8).source(16 * 100 + 24, 100);
//! Transfer::fetch(matrix.view(), tile, region).run_while(work);
//! # }
//! ```
//!
//! Safe code cannot touch a buffer in flight:
//!
//! ```compile_fail,E0499
//! # use hyperstep_kernel::prelude::*;
//! # use hyperstep_kernel::dma::{Region, Transfer};
//! # fn example(matrix: &DramBuffer<f32>) {
//! let mut tile = [0.0; 8];
//! Transfer::fetch(matrix.view(), &mut tile, Region::line(8)).run_while(|| tile[0] = 1.0);
//! # }
//! ```

use crate::chip::{GLOBAL, is_dram, read_special, special};
use crate::runtime::channels::{self, Job, Plan};
use crate::runtime::copy::copy;
use crate::runtime::forward::forward;
use crate::runtime::{Local, areas, extent, extent_mut, mesh, profile};
use crate::{DramBuffer, Exchange, Remote};
use bytemuck::Pod;
use core::marker::PhantomData;
use hyperstep_isa::map::{DRAM_BASE, DRAM_SIZE, LOCAL_SIZE};

/// Which items a transfer, a put or a get copies: equally long rows, with an offset and a pitch at each end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    rows: usize,
    columns: usize,
    source: Place,
    destination: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Place {
    offset: usize,
    pitch: usize,
}

impl Region {
    /// `len` items in a row, from the start of each end.
    pub const fn line(len: usize) -> Self {
        Self::block(1, len)
    }

    /// `rows` rows of `columns` items, back to back from the start of each end.
    pub const fn block(rows: usize, columns: usize) -> Self {
        let dense = Place { offset: 0, pitch: columns };
        Self { rows, columns, source: dense, destination: dense }
    }

    /// Reads from item `offset` on, with rows that start `pitch` items apart.
    #[must_use]
    pub const fn source(self, offset: usize, pitch: usize) -> Self {
        Self { source: Place { offset, pitch }, ..self }
    }

    /// Writes from item `offset` on, with rows that start `pitch` items apart.
    #[must_use]
    pub const fn destination(self, offset: usize, pitch: usize) -> Self {
        Self { destination: Place { offset, pitch }, ..self }
    }

    /// The number of rows, of which none is empty.
    #[inline(always)]
    fn filled_rows(self) -> usize {
        if self.columns == 0 { 0 } else { self.rows }
    }

    pub(crate) fn row_len(self) -> usize {
        self.columns
    }

    /// The first item at the source and at the destination.
    pub(crate) fn offsets(self) -> [usize; 2] {
        [self.source.offset, self.destination.offset]
    }

    /// The same for each row. Its ends must have been checked.
    #[inline(always)]
    pub(crate) fn row_offsets(self) -> impl Iterator<Item = [usize; 2]> {
        let ends = [self.source, self.destination];
        (0..self.filled_rows()).map(move |row| ends.map(|end| end.offset + row * end.pitch))
    }

    /// What it reaches at the source and at the destination, with items of that size.
    #[inline(always)]
    pub(crate) fn spans(self, item: usize) -> [Span; 2] {
        [self.source.span(self, item), self.destination.span(self, item)]
    }
}

impl Place {
    fn span(self, region: Region, item: usize) -> Span {
        let last_row = region.filled_rows().checked_sub(1);
        let items = last_row
            .map_or(0, |last| last.saturating_mul(self.pitch).saturating_add(region.columns));
        Span { offset: self.offset.saturating_mul(item), bytes: items.saturating_mul(item) }
    }
}

/// The bytes from a region's first item to its last, at one end.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    offset: usize,
    pub(crate) bytes: usize,
}

impl Span {
    /// Its address in a range. Stops the run if it sticks out.
    #[inline(always)]
    pub(crate) fn inside(self, (address, size): (usize, usize)) -> usize {
        areas::inside([address as u32, size as u32], self.offset, self.bytes)
    }
}

/// A copy that is ready to run. Making one stops the run if the region leaves either end.
///
/// It is fastest when addresses, row lengths and pitches are multiples of 8 bytes. With a pitch of
/// 32 KiB or more, which the engine cannot step, only the last row overlaps with the work. If neither
/// end is in this core, as for a put of a constant that lies in DRAM, nothing does: the data passes
/// through a local buffer before the work starts.
#[must_use = "a transfer does nothing until it is run"]
pub struct Transfer<'a> {
    from: usize,
    to: usize,
    rows: usize,
    row_bytes: usize,
    pitches: [usize; 2],
    ends: PhantomData<(&'a mut (), *mut ())>,
}

impl<'a> Transfer<'a> {
    /// A copy into this core's memory, from DRAM, a message or what a core shares.
    pub fn fetch<T: Pod>(from: Remote<'a, T>, into: &'a mut [T], region: Region) -> Self {
        Self::new(
            (from.address, from.len() * size_of::<T>()),
            extent_mut(into),
            region,
            size_of::<T>(),
        )
    }

    /// A copy into DRAM.
    pub fn store<T: Pod>(from: &'a [T], into: &'a mut DramBuffer<T>, region: Region) -> Self {
        let into = (into.view().address, into.len() * size_of::<T>());
        Self::new(extent(from), into, region, size_of::<T>())
    }

    /// A copy into the inbox of core `pid`, during [`World::exchange`](crate::World::exchange).
    pub fn put<T: Pod>(from: &'a [T], cores: &'a Exchange<T>, pid: usize, region: Region) -> Self {
        Self::new(extent(from), cores.inbox(pid), region, size_of::<T>())
    }

    fn new(from: (usize, usize), to: (usize, usize), region: Region, item: usize) -> Self {
        let (rows, [source, destination]) = (region.filled_rows(), region.spans(item));
        let pitch = |place: Place| if rows > 1 { place.pitch * item } else { 0 };
        Self {
            from: source.inside(from),
            to: destination.inside(to),
            rows,
            row_bytes: region.columns.saturating_mul(item),
            pitches: [pitch(region.source), pitch(region.destination)],
            ends: PhantomData,
        }
    }

    /// Copies, and returns when the data has arrived.
    pub fn run(self) {
        self.run_while(|| ());
    }

    /// Starts the copy, calls `work`, and returns its result when the data has arrived.
    #[inline(always)]
    pub fn run_while<R>(self, work: impl FnOnce() -> R) -> R {
        let job = Job::idle();
        // SAFETY: The ends are borrowed and the job is in scope until `finish`. Panics never unwind.
        unsafe { self.start(&job) };
        let result = work();
        finish(&job);
        result
    }

    /// # Safety
    ///
    /// [`finish`] is called on the job before it or either end goes away.
    unsafe fn start(&self, job: &Job) {
        let [from_pitch, to_pitch] = self.pitches;
        if self.rows == 0 {
            return;
        }
        // A row that starts on the last 8 bytes of the one before would repeat an address.
        let repeats = self.rows > 1 && to_pitch + 8 == self.row_bytes;
        let widest = if repeats { 4 } else { 8 };
        let size =
            Plan::size_for(self.from | self.to | self.row_bytes | from_pitch | to_pitch | widest);
        let count = self.row_bytes >> size;
        let steps = self
            .pitches
            .map(|pitch| i16::try_from((pitch + (1 << size)) as isize - self.row_bytes as isize));
        // SAFETY: `new` has checked both ranges, and the caller keeps them.
        unsafe {
            if let [Ok(from_step), Ok(to_step)] = steps
                && (self.from < GLOBAL) != (self.to < GLOBAL)
                && (count | self.rows) >> 16 == 0
            {
                let reach = (self.rows - 1) * to_pitch + self.row_bytes;
                account(self.to, reach, self.rows * self.row_bytes);
                let Self { from, to, rows, .. } = *self;
                return job.start(Plan {
                    from,
                    to,
                    size,
                    count,
                    rows,
                    row_steps: [from_step, to_step],
                });
            }
            for row in 0..self.rows {
                start_line(
                    job,
                    self.to + row * to_pitch,
                    self.from + row * from_pitch,
                    self.row_bytes,
                );
            }
        }
    }
}

/// Starts a plain copy of any length, after the job's last one. Only one with exactly one local
/// end is still under way on return: the engine is not known to copy within a core, and cannot tell
/// when a copy between two other places has arrived.
///
/// # Safety
///
/// As for [`Transfer::start`].
pub(crate) unsafe fn start_line(job: &Job, to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe {
        if (to | from) < GLOBAL {
            return copy(to, from, bytes);
        }
        account(to, bytes, bytes);
        if to.min(from) >= GLOBAL {
            return forward(job, to, from, bytes);
        }
        // More cannot lie in a core. The engine then faults, as its count has not wrapped round.
        let bytes = bytes.min(LOCAL_SIZE as usize + 8);
        job.wait();
        job.start_line(to, from, bytes, bytes);
    }
}

/// Queues a plain copy between this core and elsewhere, if that takes no waiting, and says whether
/// it has. Its only call comes last, so it needs no frame.
///
/// # Safety
///
/// As for [`Transfer::start`], with the job at the local, 8-aligned address `job`, which is in no queue.
#[inline(always)]
pub(crate) unsafe fn try_queue(job: usize, to: usize, from: usize, bytes: usize) -> bool {
    let excess = bytes.wrapping_sub(1) / LOCAL_SIZE as usize;
    // SAFETY: The caller vouches for the job and both ranges, and one end is local.
    unsafe {
        let job = &*(job as *const Job);
        // One branch, as a taken one costs three cycles.
        let from_dram = (from / DRAM_SIZE as usize) ^ (DRAM_BASE / DRAM_SIZE) as usize;
        if excess | (to / GLOBAL) | from_dram == 0 {
            job.fetch_after_stores(to, from, bytes);
            return true;
        }
        core::hint::cold_path();
        let (far, own) = ((to | from) / GLOBAL, read_special::<{ special::COREID }>() as usize);
        if excess != 0 || to.min(from) >= GLOBAL || far == 0 || far == own {
            return false;
        }
        // As in `account`.
        if is_dram(to) {
            if LAST_END.get() == to + 8 {
                return false;
            }
            LAST_END.set(to + bytes);
            channels::note_dram_write();
        } else if to >= GLOBAL {
            profile::count(bytes);
        }
        job.start_line(to, from, bytes, bytes);
    }
    true
}

/// Where the last transfer to DRAM ended.
static LAST_END: Local<usize> = Local::new(0);

/// Notes a transfer of `bytes` that ends `reach` bytes after `to`.
fn account(to: usize, reach: usize, bytes: usize) {
    if is_dram(to) {
        // The link makes a burst of 8-byte writes to one address, which its far end spreads over the
        // next addresses. A stamp in between keeps them apart.
        if LAST_END.replace(to + reach) == to + 8 {
            channels::settle_dram();
        }
        channels::note_dram_write();
    } else if to >= GLOBAL {
        profile::count(bytes);
    }
}

/// Waits until a job's data has arrived, wherever it went.
pub(crate) fn finish(job: &Job) {
    job.wait();
    let to = job.destination();
    if is_dram(to) {
        channels::settle_dram();
    } else if to >= GLOBAL
        && let Some(pid) = mesh::owner(to)
    {
        channels::settle_core(pid);
    }
}
