//! The structures and constants of `e-hal.h`.

use std::ffi::{c_int, c_long, c_uint};

use hyperstep_isa::map::CoreId;

use crate::error::{Error, Result};

pub const OK: c_int = 0;
pub const FAILED: c_int = -1;

/// The values of `e_objtype_t`.
pub mod kind {
    use std::ffi::c_uint;

    pub const PLATFORM: c_uint = 1;
    pub const CHIP: c_uint = 2;
    pub const GROUP: c_uint = 3;
    pub const WINDOW: c_uint = 5;
    pub const REGION: c_uint = 7;
}

/// `e_platform_t`.
#[repr(C)]
pub struct Description {
    pub kind: c_uint,
    pub board: c_uint,
    pub version: [u8; 32],
    pub hal_version: c_uint,
    pub cores: Rectangle,
    pub is_initialised: c_int,
    pub chips: c_int,
    pub memories: c_int,
    pub chip: Option<&'static mut ChipDescription>,
    pub memory: Option<&'static mut Memory>,
}

/// `e_chip_t`.
#[repr(C)]
pub struct ChipDescription {
    pub group: Group,
    pub version: [u8; 32],
    /// The start and the size of a core's memory, and of its registers.
    pub ranges: [[c_uint; 2]; 2],
}

/// `e_memseg_t`.
#[repr(C)]
pub struct Memory {
    pub kind: c_uint,
    pub physical: c_long,
    pub address: c_long,
    pub size: usize,
    pub access: c_uint,
}

/// Cores by their coordinates in the whole mesh.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Rectangle {
    pub row: c_uint,
    pub col: c_uint,
    pub rows: c_uint,
    pub cols: c_uint,
}

impl Rectangle {
    pub fn holds(&self, row: c_uint, col: c_uint) -> bool {
        row.wrapping_sub(self.row) < self.rows && col.wrapping_sub(self.col) < self.cols
    }

    pub fn holds_address(&self, address: usize) -> bool {
        let core = u32::try_from(address).ok().and_then(CoreId::of);
        core.is_some_and(|core| self.holds(core.row(), core.column()))
    }
}

/// `e_epiphany_t`.
#[repr(C)]
pub struct Group {
    pub kind: c_uint,
    pub chip_type: c_uint,
    pub count: c_uint,
    pub first_id: c_uint,
    pub cores: Rectangle,
}

impl Group {
    pub fn opened(group: Option<&Self>) -> Result<&Self> {
        let group = group.ok_or(Error::Null("the group"))?;
        (group.kind == kind::GROUP).then_some(group).ok_or(Error::TooEarly("e_open"))
    }
}

/// `e_mem_t`.
#[repr(C)]
pub struct Window {
    pub kind: c_uint,
    pub physical: c_long,
    pub address: c_long,
    pub mapped_size: usize,
    pub size: usize,
    pub base: *mut u8,
}
