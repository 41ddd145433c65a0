//! The speed of ordinary code, in simulated cycles. `just loop-speeds` prints the tables.

#[path = "../../kernels/ordinary/loops.rs"]
mod loops;
mod own;
mod reference;

use hyperstep_host::{Chip, Config, DeviceKind};

fn one_core() -> Chip {
    Chip::open(&Config::default().device(DeviceKind::Simulator).cores(1)).unwrap()
}

/// A kernel's `tune` and `fast-math`: as an old project has them, as a new one does, and with both.
const SETTINGS: [(bool, bool); 3] = [(false, false), (true, false), (true, true)];
