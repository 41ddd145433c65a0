//! Turning a run that went wrong into an error with cores and source lines.

use hyperstep_abi::Signal;
use hyperstep_image::Backtrace;
use hyperstep_isa::Special;
use hyperstep_isa::registers::{cause, debug, interrupt, status};

use super::Run;
use crate::device::{Device, control};
use crate::error::{CoreState, Error, Failure, Fault, Result, Standing, StopReason, Stopped};

const SP: u32 = 13;
const LR: u32 = 14;

impl Run<'_, '_> {
    /// Halts all cores, and passes on what they printed before that.
    fn freeze(&mut self) -> Result<()> {
        control::halt(&mut *self.chip.device, self.loaded.cores())?;
        self.wait_until_halted(0)?;
        self.chip.device.wait(super::POLL_CYCLES)?;
        self.read_mailboxes()
    }

    fn wait_until_halted(&mut self, pid: usize) -> Result<bool> {
        let core = self.loaded.cores()[pid];
        let halted = |device: &mut dyn Device| {
            Ok(control::get(device, core, Special::DEBUGSTATUS)? & debug::HALTED != 0)
        };
        control::eventually(&mut *self.chip.device, halted)
    }

    /// Follows the stack of a core that was told to halt, from `pc` or from where it stands.
    pub(super) fn unwind(&mut self, pid: usize, pc: Option<u32>) -> Result<Backtrace> {
        // Reading r0 to r63 of a running core can hang a board.
        if !self.wait_until_halted(pid)? {
            return Ok(pc.map(|pc| self.place(pc)).unwrap_or_default());
        }
        let (device, core) = (&mut *self.chip.device, self.loaded.cores()[pid]);
        let pc = pc.map_or_else(|| control::get(device, core, Special::PC), Ok)?;
        let (sp, lr) = (
            control::general_register(device, core, SP)?,
            control::general_register(device, core, LR)?,
        );
        let image = &self.inputs.image;
        // A core that has called an address without code still has the caller's frame and its
        // return address.
        let is_code = |address| image.function_at(address).is_some();
        let call = lr.wrapping_sub(2);
        let pc = if !is_code(pc) && is_code(call) { call } else { pc };
        Ok(image.backtrace(pc, sp, lr, |address| device.read_value(core.address(address)).ok()))
    }

    /// The frames of one address, without its callers.
    fn place(&self, pc: u32) -> Backtrace {
        self.inputs.image.backtrace(pc, 0, 0, |_| None)
    }

    /// The address of the instruction that halted a core. The next may be in another function.
    fn trap_address(&mut self, pid: usize) -> Result<Option<u32>> {
        if !self.wait_until_halted(pid)? {
            return Ok(None);
        }
        let pc = control::get(&mut *self.chip.device, self.loaded.cores()[pid], Special::PC)?;
        Ok(Some(pc.wrapping_sub(2)))
    }

    /// The error for a core that has signalled a failure.
    pub(super) fn failure(&mut self, pid: usize) -> Result<Error> {
        let trap = self.trap_address(pid)?;
        self.freeze()?;
        let record = self.channels[pid].mailbox.failure;
        let kind = record.kind().ok_or(Error::Corrupt { core: pid })?;
        let backtrace =
            if record.pc == 0 { self.unwind(pid, trap)? } else { self.place(record.pc) };
        let message = match String::from_utf8_lossy(&self.channels[pid].failure_text).trim_end() {
            "" => record.to_string(),
            text => format!("{record}: {text}"),
        };
        let (location, chaos_seed) = (backtrace.culprit().cloned(), self.chip.config.chaos);
        let failure = Failure {
            core: pid,
            kind,
            details: record.details,
            message,
            location,
            backtrace,
            chaos_seed,
        };
        Ok(Error::Failed(Box::new(failure)))
    }

    /// The error for a core that has done what the hardware forbids.
    pub(super) fn fault(&mut self, pid: usize, pc: Option<u32>, message: String) -> Result<Error> {
        self.freeze()?;
        let backtrace = self.unwind(pid, pc)?;
        let (location, chaos_seed) = (backtrace.culprit().cloned(), self.chip.config.chaos);
        Ok(Error::Fault(Box::new(Fault { core: pid, message, location, backtrace, chaos_seed })))
    }

    /// The error for a run that is given up.
    pub(super) fn stopped(&mut self, reason: StopReason) -> Result<Error> {
        let cycles = self.chip.device.cycles();
        self.freeze()?;
        let mut cores = Vec::new();
        for pid in 0..self.channels.len() {
            let (state, backtrace) = match self.channels[pid].signal {
                Signal::NotStarted => (CoreState::NotStarted, Backtrace::default()),
                Signal::Finished => (CoreState::Finished, Backtrace::default()),
                _ => (CoreState::Running, self.unwind(pid, None)?),
            };
            cores.push(Standing {
                core: pid,
                state,
                location: backtrace.culprit().cloned(),
                backtrace,
            });
        }
        Ok(Error::Stopped(Box::new(Stopped {
            reason,
            cycles,
            cores,
            chaos_seed: self.chip.config.chaos,
        })))
    }

    /// Looks in the registers for a core that stopped or took an exception without saying so.
    pub(super) fn inspect(&mut self) -> Result<()> {
        for (pid, &core) in self.loaded.cores().iter().enumerate() {
            let device = &mut *self.chip.device;
            let exception =
                control::get(device, core, Special::STATUS)? >> status::EXCAUSE_SHIFT & 0xF;
            if exception != 0
                || control::get(device, core, Special::ILAT)? & 1 << interrupt::EXCEPTION != 0
            {
                return Err(self.fault(pid, None, describe_exception(exception))?);
            }
            if control::get(device, core, Special::DEBUGSTATUS)? & debug::HALTED != 0
                && !self.has_ended(pid)?
            {
                let trap = self.trap_address(pid)?;
                return Err(self.fault(
                    pid,
                    trap,
                    "it halted at a trap or a breakpoint before its kernel had ended".into(),
                )?);
            }
        }
        Ok(())
    }

    /// Whether a halted core has signalled its end. The halt can show before the signal does.
    fn has_ended(&mut self, pid: usize) -> Result<bool> {
        let address = self.layout.mailboxes + (pid * size_of::<hyperstep_abi::Mailbox>()) as u32;
        control::eventually(&mut *self.chip.device, |device| {
            Ok(matches!(
                Signal::of_word(device.read_value(address)?),
                Some(Signal::Finished | Signal::Failed)
            ))
        })
    }
}

fn describe_exception(code: u32) -> String {
    let cause = match code {
        cause::SOFTWARE => "a software interrupt",
        cause::UNALIGNED => "a misaligned access",
        cause::FLOAT => "a float exception",
        cause::UNIMPLEMENTED => "an illegal instruction",
        cause::ILLEGAL_ACCESS => "an access to a reserved address",
        _ => "an exception",
    };
    format!("{cause} happened at or before this place; the simulator can name the instruction")
}
