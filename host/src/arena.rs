//! Handing out shared DRAM for one run.

use hyperstep_abi::Span;
use hyperstep_image::Image;

use crate::device::Geometry;
use crate::error::{Error, Result};

/// The DRAM after the image's own segments, given out from the bottom in multiples of 8 bytes.
pub(crate) struct Arena {
    start: u32,
    next: u32,
    end: u32,
}

impl Arena {
    pub(crate) fn after(image: &Image, geometry: &Geometry) -> Self {
        let in_dram =
            image.segments().iter().filter(|segment| geometry.dram.contains(&segment.address));
        let next = in_dram
            .map(|segment| segment.address + segment.size)
            .max()
            .unwrap_or(geometry.dram.start);
        Self { start: geometry.dram.start, next: next.next_multiple_of(8), end: geometry.dram.end }
    }

    pub(crate) fn left(&self) -> u64 {
        u64::from(self.end - self.next)
    }

    pub(crate) fn take(&mut self, bytes: u64) -> Result<Span> {
        if bytes > self.left() {
            return Err(self.lacks(bytes));
        }
        let span = Span { address: self.next, bytes: bytes as u32 };
        self.next += span.bytes.next_multiple_of(8);
        Ok(span)
    }

    /// The error for wanting this many more bytes.
    pub(crate) fn lacks(&self, bytes: u64) -> Error {
        let needed = u64::from(self.next - self.start).saturating_add(bytes);
        Error::OutOfDram { needed, available: (self.end - self.start).into() }
    }
}
