//! 3 x 3 filters on frames of 8-bit planar video.
//!
//! The rows of all frames in a call are shared evenly between the cores. Each core slides a window
//! of three rows down its share, so a pixel crosses the link once in each direction.
//!
//! ```
//! use hyperstep_algorithms::video::{self, Filter, Format};
//! use hyperstep_host::Chip;
//!
//! let mut frames = [[0, 0, 160, 0]];
//! video::run(&mut Chip::new()?, Filter::Blur, Format::grey(4, 1), &mut frames)?;
//! assert_eq!(frames, [[0, 40, 80, 40]]);
//! # Ok::<(), hyperstep_algorithms::Error>(())
//! ```

#[path = "../kernels/shared/video.rs"]
mod shared;

use std::ops::Range;

use hyperstep_host::cost::{Accelerator, Hyperstep, Overhead, Prediction, Program, Traffic, Work};
use hyperstep_host::{Chip, Outcome};

use crate::memory::APPEND_WORDS;
use crate::rates::{Overheads, Rates};
use crate::{Error, Result};

static KERNEL: &[u8] = hyperstep_host::include_image!("video");

/// Wider planes are cut into strips, so that six rows fit in a core.
const MAX_STRIP_WIDTH: usize = 2048;
/// Rows are a whole number of the link's 8-byte transfers.
const ALIGNMENT: usize = 8;
const NEUTRAL_CHROMA: u8 = 128;

/// What to do to each frame. Beyond a plane's edge its outermost pixels repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// Luma becomes |Gx| + |Gy| of the Sobel operator, at most 255. Chroma becomes grey.
    Sobel,
    /// Luma and chroma are weighted 1, 2, 1 across and down, and rounded half up.
    Blur,
}

impl Filter {
    /// The arithmetic and the cycles for a row of so many pixels.
    fn work(self, pixels: f64) -> Work {
        match self {
            Self::Sobel => Work::timed(12.0 * pixels, Rates::get().sobel.cycles(pixels)),
            Self::Blur => Work::timed(8.0 * pixels, Rates::get().blur.cycles(pixels)),
        }
    }
}

/// The planes of a frame, which lie one after another, each row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    luma: (usize, usize),
    chroma: (usize, usize),
}

impl Format {
    /// A luma plane alone.
    pub fn grey(width: usize, height: usize) -> Self {
        Self { luma: (width, height), chroma: (0, 0) }
    }

    /// Adds two chroma planes of this size.
    #[must_use]
    pub fn with_chroma(self, width: usize, height: usize) -> Self {
        Self { chroma: (width, height), ..self }
    }
}

/// What filtering took.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filtered {
    /// The kernel's run for luma, and its run for chroma if that was filtered.
    pub outcomes: Vec<Outcome>,
    /// What the cost model expected of them together.
    pub prediction: Prediction,
}

/// Filters `frames` in place. What follows a frame's planes, such as alpha, is left alone.
pub fn run(
    chip: &mut Chip,
    filter: Filter,
    format: Format,
    frames: &mut [impl AsMut<[u8]>],
) -> Result<Filtered> {
    let [luma_bytes, chroma_bytes] =
        [format.luma, format.chroma].map(|(width, height)| width.saturating_mul(height));
    let frame_bytes = luma_bytes.saturating_add(chroma_bytes.saturating_mul(2));
    let (mut luma, mut chroma) = (Vec::new(), Vec::new());
    for (index, frame) in frames.iter_mut().map(AsMut::as_mut).enumerate() {
        let length = frame.len();
        let too_short = || {
            Error::Shape(format!(
                "frame {index} has {length} bytes, but its planes need {frame_bytes}"
            ))
        };
        let (first, rest) =
            frame.get_mut(..frame_bytes).ok_or_else(too_short)?.split_at_mut(luma_bytes);
        luma.push(first);
        chroma.extend(rest.chunks_mut(chroma_bytes.max(1)));
    }

    let prediction = predict(&Accelerator::of(chip), filter, format, luma.len() as u64);
    let mut outcomes = vec![filter_planes(chip, filter, format.luma, &mut luma)?];
    match filter {
        Filter::Sobel => chroma.iter_mut().for_each(|plane| plane.fill(NEUTRAL_CHROMA)),
        Filter::Blur if chroma.is_empty() => {}
        Filter::Blur => outcomes.push(filter_planes(chip, filter, format.chroma, &mut chroma)?),
    }
    Ok(Filtered { outcomes, prediction })
}

/// The cost of one call of [`run`] with so many `frames`.
pub fn predict(machine: &Accelerator, filter: Filter, format: Format, frames: u64) -> Prediction {
    let planes =
        |size, count| machine.predict(&program(machine.cores, filter, Strips::new(size), count));
    let luma = planes(format.luma, frames as f64);
    let has_chroma = format.chroma.0 > 0 && format.chroma.1 > 0;
    if filter == Filter::Blur && has_chroma {
        luma.then(planes(format.chroma, 2.0 * frames as f64))
    } else {
        luma
    }
}

/// One run of the kernel, on so many `planes`.
fn program(cores: usize, filter: Filter, strips: Strips, planes: f64) -> Program {
    let rows = (planes * strips.count as f64 * (strips.height as f64 + 2.0) - 2.0).max(0.0);
    let (share, busy_cores) = (rows / cores as f64, rows.min(cores as f64));
    let (row_in, row_out) = (strips.bordered_width() as f64 / 4.0, strips.width as f64 / 4.0);
    let fetch = Hyperstep::new(Work::NONE).reads(1.0, row_in);
    let step = fetch.work(filter.work(strips.width as f64)).writes(1.0, row_out + APPEND_WORDS);
    let with_one_more = (rows % cores as f64) as usize;

    let (idle, busy) = (Overheads::get().idle_video, Overheads::get().video);
    let busy_share = busy_cores / cores as f64;
    let accesses = idle.accesses + busy_share * (busy.accesses - idle.accesses);
    Program::new()
        .overhead(Overhead { accesses, ..busy })
        .stream(Traffic::input((share + 2.0 * busy_share) * row_in))
        .stream(Traffic::output(share * row_out))
        .work(Work::overhead(Rates::get().allocate.cycles(2.0 * row_in)))
        .hypersteps(2.0 * busy_cores.min(1.0), fetch.on_cores(busy_cores as usize))
        .hypersteps(share.floor(), step)
        .hypersteps(with_one_more.min(1) as f64, step.on_cores(with_one_more))
}

/// Planes cut into strips, each with a border of one pixel, and stacked into one tall picture.
#[derive(Clone, Copy)]
struct Strips {
    plane_width: usize,
    height: usize,
    /// Strips in a plane.
    count: usize,
    width: usize,
}

impl Strips {
    fn new((plane_width, height): (usize, usize)) -> Self {
        let count = if height == 0 { 0 } else { plane_width.div_ceil(MAX_STRIP_WIDTH) };
        let width = plane_width
            .div_ceil(count.max(1))
            .clamp(1, MAX_STRIP_WIDTH)
            .next_multiple_of(ALIGNMENT);
        Self { plane_width, height, count, width }
    }

    fn bordered_width(self) -> usize {
        self.width + ALIGNMENT
    }

    /// The plane, the columns, and the row counted from the upper border, of a row of the stack.
    fn locate(self, index: usize) -> (usize, Range<usize>, usize) {
        let (strip, row) = (index / (self.height + 2), index % (self.height + 2));
        let left = strip % self.count * self.width;
        (strip / self.count, left..(left + self.width).min(self.plane_width), row)
    }

    fn read_row(self, planes: &[&mut [u8]], index: usize, into: &mut [u8]) {
        let (plane, columns, row) = self.locate(index);
        let row = &planes[plane][(row.clamp(1, self.height) - 1) * self.plane_width..]
            [..self.plane_width];
        into[0] = row[columns.start.saturating_sub(1)];
        let (inside, beyond) = into[1..].split_at_mut(columns.len());
        beyond.fill(row[columns.end.min(self.plane_width - 1)]);
        inside.copy_from_slice(&row[columns]);
    }

    /// Stores the filtered row whose window starts at `index`, unless the window spans two strips.
    fn write_row(self, planes: &mut [&mut [u8]], index: usize, filtered: &[u8]) {
        let (plane, columns, row) = self.locate(index);
        if row < self.height {
            planes[plane][row * self.plane_width..][columns.clone()]
                .copy_from_slice(&filtered[..columns.len()]);
        }
    }
}

fn filter_planes(
    chip: &mut Chip,
    filter: Filter,
    size: (usize, usize),
    planes: &mut [&mut [u8]],
) -> Result<Outcome> {
    let (strips, cores) = (Strips::new(size), chip.cores());
    let windows = (planes.len() * strips.count * (strips.height + 2)).saturating_sub(2);
    let share = |pid: usize| windows * pid / cores..windows * (pid + 1) / cores;
    let (pitch, originals) = (strips.bordered_width(), &*planes);

    let mut job = chip.load(KERNEL)?;
    let mut outputs = Vec::new();
    for share in (0..cores).map(share) {
        let rows = if share.is_empty() { 0 } else { share.len() + 2 };
        job.stream_from_fn(rows as u64 * pitch as u64, pitch, move |first, into: &mut [u8]| {
            let first = share.start + (first / pitch as u64) as usize;
            (first..)
                .zip(into.chunks_mut(pitch))
                .for_each(|(index, row)| strips.read_row(originals, index, row));
            Ok(())
        })?;
        outputs.push(job.output::<u8>(share.len() * strips.width, strips.width)?);
    }
    job.argument(&match filter {
        Filter::Sobel => shared::SOBEL,
        Filter::Blur => shared::BLUR,
    });
    let outcome = job.run()?;

    let mut filtered = Vec::with_capacity(windows * strips.width);
    for output in outputs {
        filtered.extend_from_slice(job.data(output)?);
    }
    drop(job);
    for (index, row) in filtered.chunks(strips.width).enumerate() {
        strips.write_row(planes, index, row);
    }
    Ok(outcome)
}
