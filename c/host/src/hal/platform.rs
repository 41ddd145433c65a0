//! Opening and describing the chip and its groups.

use std::ffi::{c_char, c_int, c_long, c_uint};
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicPtr, Ordering};

use hyperstep_isa::map::{DRAM_BASE, DRAM_SIZE, LOCAL_SIZE, REGISTERS, REGISTERS_SIZE};

use super::access::PHYSICAL_DRAM;
use super::session::{self, Session, VERBOSITY, call, status};
use super::time;
use super::types::{ChipDescription, Description, FAILED, Group, Memory, OK, Rectangle, kind};
use crate::error::{Error, give};
use crate::guard::guard;

/// C's `e_platform`, which `platform.c` holds.
static GLOBAL_DESCRIPTION: AtomicPtr<Description> = AtomicPtr::new(std::ptr::null_mut());

#[unsafe(no_mangle)]
extern "C" fn hyperstep_e_hal_describe_in(place: *mut Description) {
    GLOBAL_DESCRIPTION.store(place, Ordering::Relaxed);
}

fn padded(name: &str) -> [u8; 32] {
    std::array::from_fn(|index| name.as_bytes().get(index).copied().unwrap_or(0))
}

impl Session {
    /// The group of a rectangle that is placed from the chip's first core.
    fn group(&self, Rectangle { row, col, rows, cols }: Rectangle) -> Group {
        let chip = self.chip();
        let (row, col) = (chip.row.wrapping_add(row), chip.col.wrapping_add(col));
        Group {
            kind: kind::GROUP,
            chip_type: (chip.rows > 4).into(),
            count: rows.wrapping_mul(cols),
            first_id: (row << 6).wrapping_add(col),
            cores: Rectangle { row, col, rows, cols },
        }
    }

    fn description(&self) -> Description {
        Description {
            kind: kind::PLATFORM,
            board: 5,
            version: padded("PARALLELLA1601"),
            hal_version: 0x050D_0705,
            cores: self.chip(),
            is_initialised: 1,
            chips: 1,
            memories: 1,
            chip: None,
            memory: None,
        }
    }

    /// With the parts that it points at, which last as long as the process.
    fn full_description(&self) -> Description {
        const READ_AND_WRITE: c_uint = 3;
        let all = self.group(Rectangle { row: 0, col: 0, ..self.chip() });
        let chip = ChipDescription {
            version: padded(if all.chip_type == 0 { "E16G301" } else { "E64G401" }),
            group: Group { kind: kind::CHIP, ..all },
            ranges: [[0, LOCAL_SIZE], [REGISTERS, REGISTERS_SIZE]],
        };
        let memory = Memory {
            kind: kind::WINDOW,
            physical: PHYSICAL_DRAM as c_long,
            address: DRAM_BASE as c_long,
            size: DRAM_SIZE as usize,
            access: READ_AND_WRITE,
        };
        let (chip, memory) = (Some(Box::leak(chip.into())), Some(Box::leak(memory.into())));
        Description { chip, memory, ..self.description() }
    }
}

#[unsafe(no_mangle)]
extern "C" fn e_init(_description: *const c_char) -> c_int {
    let open = |place: &mut Option<Session>| {
        if place.is_none() {
            let session = Session::open()?;
            if session.platform.is_simulated() {
                time::follow_simulator()
                    .map_err(|cause| Error::Refused(format!("cannot start a thread: {cause}")))?;
            }
            if session.platform.is_reporting() {
                // SAFETY: this only notes the function.
                unsafe { libc::atexit(session::save_report) };
            }
            let global = GLOBAL_DESCRIPTION.load(Ordering::Relaxed);
            if !global.is_null() {
                // SAFETY: it is a static of that type, and the program waits in this call.
                unsafe { global.write(session.full_description()) };
            }
            *place = Some(session);
        }
        place.iter_mut().for_each(|session| session.is_open = true);
        time::note_call();
        Ok(())
    };
    guard("e_init", || session::locked(open)).map_or(FAILED, |()| OK)
}

#[unsafe(no_mangle)]
extern "C" fn e_finalize() -> c_int {
    status("e_finalize", |session| {
        session.is_open = false;
        session.finish_call().inspect(|()| session.platform.close())
    })
}

#[unsafe(no_mangle)]
extern "C" fn e_get_platform_info(place: Option<&mut MaybeUninit<Description>>) -> c_int {
    status("e_get_platform_info", |session| {
        place.ok_or(Error::Null("the platform"))?.write(session.description());
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn e_open(
    place: Option<&mut MaybeUninit<Group>>,
    row: c_uint,
    col: c_uint,
    rows: c_uint,
    cols: c_uint,
) -> c_int {
    status("e_open", |session| {
        let group = session.group(Rectangle { row, col, rows, cols });
        place.ok_or(Error::Null("the group"))?.write(group);
        Ok(())
    })
}

/// Programs call this after `e_finalize` too.
#[unsafe(no_mangle)]
extern "C" fn e_close(group: Option<&Group>) -> c_int {
    guard("e_close", || group.ok_or(Error::Null("the group"))).map_or(FAILED, |_| OK)
}

#[unsafe(no_mangle)]
extern "C" fn e_get_num_from_coords(group: Option<&Group>, row: c_uint, col: c_uint) -> c_uint {
    let group = guard("e_get_num_from_coords", || Group::opened(group));
    group.map_or(c_uint::MAX, |group| row.wrapping_mul(group.cores.cols).wrapping_add(col))
}

#[unsafe(no_mangle)]
extern "C" fn e_get_coords_from_num(
    group: Option<&Group>,
    number: c_uint,
    row: Option<&mut c_uint>,
    col: Option<&mut c_uint>,
) {
    if let Some(group) = guard("e_get_coords_from_num", || Group::opened(group)) {
        let cols = group.cores.cols.max(1);
        give(row, number / cols);
        give(col, number % cols);
    }
}

#[unsafe(no_mangle)]
extern "C" fn e_is_addr_on_chip(address: usize) -> c_uint {
    call("e_is_addr_on_chip", |session| Ok(session.chip().holds_address(address).into()))
        .unwrap_or(0)
}

#[unsafe(no_mangle)]
extern "C" fn e_is_addr_on_group(group: Option<&Group>, address: usize) -> c_uint {
    let group = guard("e_is_addr_on_group", || Group::opened(group));
    group.is_some_and(|group| group.cores.holds_address(address)).into()
}

#[unsafe(no_mangle)]
extern "C" fn e_is_addr_in_emem(address: usize) -> c_uint {
    (address.wrapping_sub(DRAM_BASE as usize) < DRAM_SIZE as usize).into()
}

#[unsafe(no_mangle)]
extern "C" fn e_set_host_verbosity(level: c_int) -> c_int {
    VERBOSITY.swap(level, Ordering::Relaxed)
}
