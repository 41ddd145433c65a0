//! Detecting, opening, locking and mapping, with sparse files in place of the devices.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::*;
use crate::device::board::hdf::tests::STOCK;
use crate::{BoardError, Chip, Config, DeviceKind, Error};

const HDF: &str = "opt/adapteva/esdk/bsps/current/platform.hdf";
const LIBRARY: &str = "opt/adapteva/esdk/tools/host/lib/libe-hal.so";

/// Notes each call in a file beside the description that it is given.
const FAKE_HAL: &str = r#"
#include <stdio.h>
static FILE *calls;
int e_init(char *description) {
    char path[4096];
    snprintf(path, sizeof path, "%s.calls", description);
    calls = fopen(path, "a");
    setbuf(calls, NULL);
    return fputs("init ", calls) < 0;
}
#ifdef RESET_STATUS
int e_reset_system(void) { fputs("reset ", calls); return RESET_STATUS; }
#endif
int e_finalize(void) { fputs("finalize ", calls); return fclose(calls); }
"#;

struct Root(TempDir);

impl Root {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    fn with(self, name: &str, text: &str) -> Self {
        fs::write(self.path(name), text).unwrap();
        self
    }

    fn with_device(self, name: &str) -> Self {
        File::create(self.path(name)).unwrap().set_len(0x9000_0000).unwrap();
        self
    }

    fn with_sdk(self, reset_status: Option<i32>) -> Self {
        let root = self.with(HDF, STOCK).with("hal.c", FAKE_HAL);
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-o"]).arg(root.path(LIBRARY)).arg(root.path("hal.c"));
        compiler.args(reset_status.map(|status| format!("-DRESET_STATUS={status}")));
        assert!(compiler.status().unwrap().success());
        root
    }

    fn config(&self) -> Config {
        Config::default().board_root(self.0.path())
    }

    fn open(&self) -> Result<Chip, Error> {
        Chip::open(&self.config().device(DeviceKind::Board))
    }

    fn calls(&self) -> String {
        fs::read_to_string(self.path(&format!("{HDF}.calls"))).unwrap()
    }

    fn peek(&self, name: &str, offset: u32) -> [u8; 7] {
        let mut bytes = [0; 7];
        File::open(self.path(name)).unwrap().read_exact_at(&mut bytes, offset.into()).unwrap();
        bytes
    }
}

#[test]
fn asking_for_a_missing_board_is_an_error_that_says_what_to_try() {
    let message = Root::new().open().unwrap_err().to_string();
    assert!(
        message.contains("/dev/epiphany/mesh0") && message.contains("--device sim"),
        "{message}"
    );
}

#[cfg(feature = "sim")]
#[test]
fn the_default_is_the_board_where_there_is_one() {
    assert_eq!(Chip::open(&Root::new().config()).unwrap().device(), DeviceKind::Simulator);
    let root = Root::new().with_device("dev/epiphany/mesh0");
    assert_eq!(Chip::open(&root.config()).unwrap().device(), DeviceKind::Board);
    assert_eq!(Chip::open(&root.config().chaos(1)).unwrap().device(), DeviceKind::Simulator);
    assert!(matches!(
        Chip::open(&root.config().chaos(1).device(DeviceKind::Board)),
        Err(Error::Config(_))
    ));
}

#[cfg(feature = "sim")]
#[test]
fn the_board_takes_a_profile_of_its_own_shape() {
    let root = Root::new().with_device("dev/epiphany/mesh0");
    let with = |name| root.config().machine(crate::Machine::load(name).unwrap());
    assert_eq!(Chip::open(&with("parallella-fast")).unwrap().device(), DeviceKind::Simulator);
    assert!(Chip::open(&with("parallella-fast").device(DeviceKind::Board)).is_ok());
    assert!(matches!(
        Chip::open(&with("epiphany-64").device(DeviceKind::Board)),
        Err(Error::Config(_))
    ));
}

#[cfg(feature = "sim")]
#[test]
fn a_board_gets_the_profile_of_its_link_unless_one_is_named() {
    let mut root = Root::new().with_device("dev/epiphany/mesh0");
    assert_eq!(root.open().unwrap().machine().name(), "parallella");
    for (supply, speed, profile) in [
        ("", "slow", "parallella"),
        ("975000\n", "slow", "parallella"),
        ("1000000\n", "fast", "parallella-fast"),
    ] {
        root = root.with("sys/class/epiphany/elink0/vdd_current", supply);
        let chip = Chip::open(&root.config()).unwrap();
        assert_eq!((chip.device(), chip.machine().name()), (DeviceKind::Board, profile));
        assert!(chip.board_link().unwrap().starts_with(&format!("the {speed} link")));
    }
    let named = Chip::open(&root.config().machine(crate::Machine::default())).unwrap();
    assert_eq!(named.machine().name(), "parallella");
}

#[test]
fn physical_memory_counts_only_on_a_zynq_with_the_sdk() {
    let root = Root::new()
        .with_device("dev/mem")
        .with(HDF, STOCK)
        .with("proc/cpuinfo", "model name: a laptop");
    assert!(matches!(root.config().find_board(), Err(BoardError::NotFound { .. })));
    let root = root.with("proc/cpuinfo", "Hardware\t: Xilinx Zynq Platform");
    assert!(root.config().find_board().unwrap().contains("dev/mem, without a driver"));
    fs::remove_file(root.path(HDF)).unwrap();
    assert!(matches!(root.config().find_board(), Err(BoardError::NotFound { .. })));
}

#[test]
fn old_images_reset_through_the_library_and_find_dram_at_its_physical_address() {
    for device in ["dev/epiphany", "dev/mem"] {
        let root = Root::new().with_device(device).with("proc/cpuinfo", "Zynq").with_sdk(Some(0));
        let mut chip = root.open().unwrap();
        for _ in 0..2 {
            chip.load(&image()).unwrap();
        }
        // Finalising switches the chip off on some images, so it must wait for the end.
        assert_eq!(root.calls(), "init reset reset ");
        assert!(chip.board_link().unwrap().starts_with("the slow link"));
        drop(chip);
        assert_eq!(root.calls(), "init reset reset finalize ");
        assert_eq!(root.peek(device, 0x8CB0_0000), CODE);
        assert_eq!(root.peek(device, 0x3E00_0001), [9; 7]);
        assert_eq!(root.peek(device, DRAM_DATA), [0; 7]);
    }
}

#[test]
fn a_library_without_the_function_is_named() {
    let message =
        Root::new().with_device("dev/epiphany").with_sdk(None).open().unwrap_err().to_string();
    assert!(message.contains("libe-hal.so: it has no function `e_reset_system`"), "{message}");
}

#[test]
fn a_failed_reset_loads_nothing() {
    let root = Root::new().with_device("dev/epiphany").with_sdk(Some(-1));
    let message = root.open().unwrap().load(&image()).unwrap_err().to_string();
    assert!(message.contains("`e_reset_system` failed with status -1"), "{message}");
    assert_eq!(root.calls(), "init reset finalize ");
    assert_eq!(root.peek("dev/epiphany", 0x8080_0000), [0; 7]);
}

#[test]
fn an_old_driver_needs_its_description_and_its_library() {
    let root = Root::new().with_device("dev/epiphany");
    assert!(matches!(root.open(), Err(Error::Board(BoardError::Description { .. }))));
    assert!(matches!(
        root.with(HDF, STOCK).open(),
        Err(Error::Board(BoardError::VendorLibrary { .. }))
    ));
}

#[test]
fn a_file_shorter_than_the_memory_map_is_refused() {
    let message = Root::new().with("dev/epiphany/mesh0", "").open().unwrap_err().to_string();
    assert!(message.contains("shorter than the memory map"), "{message}");
}

#[test]
fn no_access_leaves_the_mapped_windows() {
    let root = Root::new().with_device("dev/epiphany/mesh0");
    let mut chip = root.open().unwrap();
    for last_word in [0x8080_7FFC, 0x808F_0FFC, 0x8CB0_7FFC, 0x8FFF_FFFC] {
        assert!(chip.device.write(last_word, &[0; 4]).is_ok());
        assert!(matches!(chip.device.write(last_word, &[0; 5]), Err(Error::Address { .. })));
    }
    for outside in [0, 0x807F_FFFC, 0x80C0_0000, 0x810F_0000, 0x8DFF_FFFC, 0xFFFF_FFFC] {
        assert!(matches!(chip.device.read(outside, &mut [0; 4]), Err(Error::Address { .. })));
    }
}

#[test]
fn a_long_copy_that_would_leave_its_window_is_refused_whole() {
    let root = Root::new().with_device("dev/epiphany/mesh0");
    let mut chip = root.open().unwrap();
    assert!(matches!(chip.device.write(0x8080_7F00, &[1; 264]), Err(Error::Address { .. })));
    assert_eq!(root.peek("dev/epiphany/mesh0", 0x8080_7F00), [0; 7]);
}

/// `just copy-cost` counts the instructions of this test while it makes more and fewer copies.
#[test]
fn copies_of_any_alignment_come_back() {
    let count = |name| std::env::var(name).map_or(1, |text| text.parse().unwrap());
    let root = Root::new().with_device("dev/epiphany/mesh0");
    let mut chip = root.open().unwrap();
    let data: Vec<u8> = (0..4099_u32).map(|index| (index % 251) as u8).collect();
    let mut back = vec![0; data.len()];
    for (address, part) in [(map::DRAM_BASE, 0..4096), (map::DRAM_BASE + 0x2001, 3..4099)] {
        for _ in 0..count("HYPERSTEP_WRITES") {
            chip.device.write(address, &data[part.clone()]).unwrap();
        }
        for _ in 0..count("HYPERSTEP_READS") {
            chip.device.read(address, &mut back[part.clone()]).unwrap();
        }
        assert_eq!(back[part.clone()], data[part.clone()]);
        assert_eq!(root.peek("dev/epiphany/mesh0", address + 4089), data[part.end - 7..part.end]);
    }
}

#[test]
fn a_second_chip_is_told_who_has_the_board() {
    let root = Root::new().with_device("dev/epiphany/mesh0");
    let _first = root.open().unwrap();
    let message = root.open().unwrap_err().to_string();
    assert!(
        message.contains("busy") && message.contains(&std::process::id().to_string()),
        "{message}"
    );
}

#[test]
fn a_device_without_permission_has_its_own_message() {
    let root = Root::new().with_device("dev/epiphany/mesh0");
    fs::set_permissions(root.0.path(), Permissions::from_mode(0o755)).unwrap();
    fs::set_permissions(root.path("dev/epiphany/mesh0"), Permissions::from_mode(0o000)).unwrap();
    let as_nobody = || {
        // SAFETY: this only changes how files are checked, and only for this thread. It matters
        // when the tests run as root, who may open anything.
        unsafe { libc::setfsuid(65534) };
        root.open().unwrap_err().to_string()
    };
    let message = std::thread::scope(|scope| scope.spawn(as_nobody).join().unwrap());
    assert!(message.starts_with("no permission to open") && message.contains("sudo"), "{message}");
}
