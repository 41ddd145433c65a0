//! A simulator with programs loaded from text.

use hyperstep_isa::{Special, map};
use hyperstep_sim::{FaultKind, Machine, Options, Simulator, Stop};

use crate::assembler::assemble;

/// More cycles than any test needs.
pub const PATIENCE: u64 = 20_000_000;

/// Starts timer 0 on the clock. [`STOP_CLOCK`] then leaves in r61 the cycles between the two.
pub const START_CLOCK: &str = "mov r60,#16; movts config,r60; li r60,-1; movts ctimer0,r60";
pub const STOP_CLOCK: &str = "movfs r61,ctimer0; sub r61,r60,r61; sub r61,r61,#1";
/// Leaves the start interrupt, so that others can be taken.
pub const LEAVE_START: &str = "mov r0,#started; movts iret,r0; rti; started:";

pub struct Bench {
    pub simulator: Simulator,
}

impl Bench {
    pub fn new(options: Options) -> Bench {
        Bench::on(&Machine::default(), options)
    }

    pub fn on(machine: &Machine, options: Options) -> Bench {
        Bench { simulator: Simulator::new(machine, options).unwrap() }
    }

    /// Runs a program on core 0 to its end.
    pub fn ran(source: &str) -> Bench {
        let mut bench = Bench::new(Options::default());
        bench.start(0, &format!("{source}; trap 3"));
        bench.finish(1);
        bench
    }

    pub fn address(&self, core: usize, offset: u32) -> u32 {
        self.simulator.machine().core_id(core).address(offset)
    }

    pub fn load(&mut self, core: usize, source: &str) {
        self.simulator.write(self.address(core, 0), &assemble(source, 0)).unwrap();
    }

    pub fn start(&mut self, core: usize, source: &str) {
        self.load(core, source);
        self.set(core, Special::ILATST.offset(), 1);
    }

    /// Runs until this many cores have halted.
    pub fn finish(&mut self, cores: usize) {
        for _ in 0..cores {
            let stop = self.simulator.run(PATIENCE);
            assert!(matches!(stop, Stop::Halted { .. }), "{stop:?}");
        }
    }

    pub fn get(&mut self, core: usize, offset: u32) -> u32 {
        self.simulator.read_u32(self.address(core, offset)).unwrap()
    }

    pub fn set(&mut self, core: usize, offset: u32, value: u32) {
        self.simulator.write_u32(self.address(core, offset), value).unwrap();
    }

    pub fn register(&mut self, core: usize, number: u32) -> u32 {
        self.get(core, map::REGISTERS + 4 * number)
    }
}

/// The cycles that `body` takes on core 0, from a multiple of 8 and once `setup` is done.
pub fn cycles(setup: &str, body: &str) -> u32 {
    Bench::ran(&format!("{setup}; .align; nop; nop; {START_CLOCK}; {body}; {STOP_CLOCK}"))
        .register(0, 61)
}

/// The address and cause of the fault that a program on core 0 runs into.
pub fn fault(source: &str) -> (u32, FaultKind) {
    let mut bench = Bench::new(Options::default());
    bench.start(0, &format!("{source}; spin: b spin"));
    match bench.simulator.run(PATIENCE) {
        Stop::Fault(fault) if fault.core == 0 => (fault.pc, fault.kind),
        other => panic!("{other:?} from `{source}`"),
    }
}

/// Starts a copy of doubles on a channel, with its descriptor at `0x7000 + 32 * channel`.
pub fn start_dma(channel: u32, source: u32, destination: u32, items: u32, flags: u32) -> String {
    let words = [0x63 | flags, 0x8_0008, 1 << 16 | items, 0, source, destination];
    start_descriptor(channel, words)
}

pub fn start_descriptor(channel: u32, words: [u32; 6]) -> String {
    let address = 0x7000 + 32 * channel;
    let stores = words.map(|word| format!("li r51,{word}; str r51,[r50],#1;")).concat();
    let start = address << 16 | 8;
    format!("mov r50,#{address}; {stores} li r51,{start}; movts dma{channel}config,r51")
}

/// Polls until a channel is idle; `label` must be unique in the program.
pub fn await_dma(channel: u32, label: &str) -> String {
    format!("{label}: movfs r51,dma{channel}status; lsl r51,r51,#28; bne {label}")
}

/// Lets some 500 cycles pass; `label` must be unique in the program.
pub fn pause(label: &str) -> String {
    format!("mov r52,#100; {label}: sub r52,r52,#1; bne {label}")
}

pub fn assert_near(what: &str, simulated: f64, measured: f64, tolerance: f64) {
    let error = simulated / measured - 1.0;
    println!("{what}: simulated {simulated:.1}, measured {measured}, {:+.1}%", 100.0 * error);
    assert!(error.abs() <= tolerance, "{what}: {simulated:.1} is not near {measured}");
}
