//! The simulator as a host drives it.

use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;

use crate::chip::{Chip, OnStall};
use crate::dram::{Dram, Saved};
use crate::probe::{Hit, Probes, Transfer};
use crate::{AccessError, Machine, Options, Standing, Statistics, Stop};

/// A chip and its shared DRAM. Cores are named by [rank](Machine::core_id); methods that take
/// one panic if the machine has no such core.
pub struct Simulator {
    chip: Chip,
    dram: Dram,
    traced: Option<usize>,
}

impl Simulator {
    /// A machine just after reset. This fails only if its DRAM cannot be mapped.
    pub fn new(machine: &Machine, options: Options) -> io::Result<Simulator> {
        let dram = Dram::private(options.chaos, options.snapshots)?;
        Ok(Simulator { chip: Chip::new(machine.clone(), options), dram, traced: None })
    }

    /// A machine whose DRAM is the 32 MiB of `file` from `offset`, which other processes may map
    /// as they would a board's. Chaos leaves such DRAM as it finds it.
    pub fn with_dram_file(
        machine: &Machine,
        options: Options,
        file: &File,
        offset: u64,
    ) -> io::Result<Simulator> {
        let dram = Dram::shared(file, offset)?;
        Ok(Simulator { chip: Chip::new(machine.clone(), options), dram, traced: None })
    }

    /// The machine that is simulated.
    pub fn machine(&self) -> &Machine {
        &self.chip.machine
    }

    /// Resets the whole chip and every count. DRAM, the watch and the trace stay.
    pub fn reset(&mut self) {
        let mut chip = Chip::new(self.chip.machine.clone(), self.chip.options);
        chip.watched = self.chip.watched.clone();
        self.replace(chip);
    }

    /// Takes another chip, which carries on the trace.
    fn replace(&mut self, mut chip: Chip) {
        if let Some(core) = self.traced {
            let trace = self.chip.nodes[core].observer.replace_trace(None);
            chip.nodes[core].observer.replace_trace(trace);
        }
        self.chip = chip;
    }

    /// Writes a line for each instruction that a core executes from now on: its cycle, its
    /// address, its text and what it wrote. This replaces any earlier trace.
    pub fn trace(&mut self, core: usize, out: impl Write + Send + 'static) {
        self.chip.catch_up_all();
        if let Some(earlier) = self.traced.replace(core) {
            self.chip.nodes[earlier].observer.replace_trace(None);
        }
        self.chip.nodes[core].observer.replace_trace(Some(BufWriter::new(Box::new(out))));
    }

    /// Makes [`Simulator::run`] return when a core's write lands in this range of DRAM.
    pub fn watch(&mut self, addresses: Range<u32>) {
        self.chip.watched = if addresses.is_empty() { 0..0 } else { addresses };
    }

    /// Says where a program's code lies, until the next reset. A jump through a register to any
    /// other place is then a fault. Without this, only one to zeroed or unmapped memory is.
    /// Local addresses hold for every core.
    pub fn expect_code(&mut self, ranges: impl IntoIterator<Item = Range<u32>>) {
        self.chip.expect_code(ranges.into_iter().collect());
    }

    /// Advances by at most `budget` cycles. When several things happen in one cycle, successive
    /// calls report them one by one.
    pub fn run(&mut self, budget: u64) -> Stop {
        self.advance(budget, OnStall::Return)
    }

    /// Like [`Simulator::run`], but time also passes on a stalled chip, as it does while a board's
    /// host is busy. [`Stop::Stalled`] then comes in place of [`Stop::Elapsed`], when the whole
    /// budget is used up.
    pub fn pass(&mut self, budget: u64) -> Stop {
        self.advance(budget, OnStall::Wait)
    }

    fn advance(&mut self, budget: u64, on_stall: OnStall) -> Stop {
        let stop = self.chip.run(&mut self.dram, budget, on_stall);
        if let Some(core) = self.traced {
            self.chip.nodes[core].observer.flush();
        }
        stop
    }

    /// Reads from a global address: DRAM, a core's memory or its registers.
    pub fn read(&mut self, address: u32, buffer: &mut [u8]) -> Result<(), AccessError> {
        self.chip.read(&mut self.dram, address, buffer)
    }

    /// Writes to a global address. Registers have the side effects that they have on the chip.
    pub fn write(&mut self, address: u32, data: &[u8]) -> Result<(), AccessError> {
        self.chip.write(&mut self.dram, address, data)
    }

    /// Where a range of DRAM lies in this process, for a host that maps it as on a board. The
    /// pointer lasts as long as the simulator. A write through it does not end a [`Stop::Stalled`].
    #[doc(hidden)]
    pub fn map_dram(&mut self, address: u32, len: usize) -> Option<*mut u8> {
        Dram::contains(address, len).then(|| self.dram.locate(address, len))
    }

    /// Whether some core of a stalled chip still takes time to simulate, as one that polls DRAM does.
    #[doc(hidden)]
    pub fn is_circling(&self) -> bool {
        self.chip
            .nodes
            .iter()
            .any(|node| node.is_running() && !node.is_polling() && !node.was_polling())
    }

    /// Reads one word.
    pub fn read_u32(&mut self, address: u32) -> Result<u32, AccessError> {
        let mut word = [0; 4];
        self.read(address, &mut word).map(|()| u32::from_le_bytes(word))
    }

    /// Writes one word.
    pub fn write_u32(&mut self, address: u32, value: u32) -> Result<(), AccessError> {
        self.write(address, &value.to_le_bytes())
    }

    /// Cycles since the last reset.
    pub fn cycles(&self) -> u64 {
        self.chip.cycle()
    }

    /// Instructions that all cores have executed since the last reset, in polling loops too.
    pub fn instructions(&mut self) -> u64 {
        self.chip.catch_up_all();
        self.chip.nodes.iter().map(|node| node.cpu.pipeline.counters.instructions).sum()
    }

    /// Where a core stands.
    pub fn standing(&mut self, core: usize) -> Standing {
        self.chip.standing(core)
    }

    /// Whether any of a core's stores or DMA items have yet to land. Halting does not flush them.
    pub fn has_writes_in_flight(&self, core: usize) -> bool {
        self.chip.writes_in_flight[core] > 0
    }

    /// Where the time and the traffic have gone since the last reset.
    pub fn statistics(&mut self) -> Statistics {
        self.chip.statistics()
    }
}

/// A machine as it was at some moment.
pub struct Snapshot {
    chip: Chip,
    dram: Saved,
}

/// For a debugger.
#[doc(hidden)]
impl Simulator {
    /// A copy to go back to. This panics unless the options asked for snapshots.
    pub fn snapshot(&mut self) -> Snapshot {
        Snapshot { chip: self.chip.fork(), dram: self.dram.save() }
    }

    /// Becomes a snapshot of a simulator with the same machine and options, without any probes.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.replace(snapshot.chip.fork());
        self.dram.restore(&snapshot.dram);
    }

    /// The options that it was made with.
    pub fn options(&self) -> Options {
        self.chip.options
    }

    /// Replaces the probes, and forgets their hits. Cores that they concern are interpreted.
    pub fn set_probes(&mut self, probes: &Probes) {
        self.chip.set_probes(probes);
    }

    /// What the probes have noted since the last call, by cycle and rank. Of a loop that changes
    /// nothing, they note only the first and the last passes.
    pub fn take_hits(&mut self) -> Vec<Hit> {
        self.chip.take_hits()
    }

    /// A core's general registers, even while it runs.
    pub fn registers(&mut self, core: usize) -> [u32; 64] {
        self.chip.registers(core)
    }

    /// What a core's DMA channels are moving.
    pub fn transfers(&self, core: usize) -> [Option<Transfer>; 2] {
        self.chip.transfers(core)
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator")
            .field("machine", &self.machine().name())
            .field("cycles", &self.cycles())
            .finish_non_exhaustive()
    }
}
