//! The mistakes that a C kernel goes on after. The runtime's `leniency` module says how it asks.

use std::io::{self, Write};

use hyperstep_abi::{FailureKind, Mailbox};

use super::Run;
use crate::device::control;
use crate::error::Result;

impl Run<'_, '_> {
    /// Prints the warning that a waiting core's mailbox may hold, once for each source line.
    pub(super) fn warn(&mut self, pid: usize) -> Result<()> {
        let Mailbox { failure, stream: question, .. } = self.channels[pid].mailbox;
        let is_local = |address: u32| {
            address.is_multiple_of(4) && address < hyperstep_isa::map::LOCAL_SIZE - 4
        };
        let Some(kind) = failure.kind().filter(|_| is_local(question)) else { return Ok(()) };
        let (device, core) = (&mut *self.chip.device, self.loaded.cores()[pid]);
        let image = &self.inputs.image;

        if kind == FailureKind::OutOfBounds {
            let area: u32 = device.read_value(core.address(question))?;
            let [offset, bytes, _] = failure.details.map(u64::from);
            let leaves_its_static = image.symbols().iter().any(|symbol| {
                let within = area.wrapping_sub(symbol.address);
                within < symbol.size && u64::from(within) + offset + bytes > symbol.size.into()
            });
            if leaves_its_static {
                return device.write_value(core.address(question + 4), &1u32);
            }
        }

        control::halt(device, &[core])?;
        let backtrace = self.unwind(pid, None)?;
        control::resume(&mut *self.chip.device, core)?;
        let place = backtrace.culprit().map_or(String::new(), |place| format!("\n  in {place}"));
        if self.warned.insert((failure.code, place.clone())) {
            // A closed standard error is no reason to stop the kernel.
            let _ = writeln!(
                io::stderr(),
                "warning: core {pid}: {failure}; going on, unless built with `cc --strict`{place}"
            );
        }
        Ok(())
    }
}
