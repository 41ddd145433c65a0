//! A few instructions that run on one core exactly as they are written here.
//!
//! The translator avoids some sequences and is free to change others, so a compiled kernel cannot
//! try them.

use std::mem::offset_of;

use hyperstep_abi::{self as abi, Launch, Mailbox, Signal, Stamp};
use hyperstep_host::Chip;
use hyperstep_image::{Contents, Section, SectionKind, Symbol, SymbolKind};
use hyperstep_isa::Instruction::{self, *};
use hyperstep_isa::registers::{config, timer};
use hyperstep_isa::{Address, AluOp, Cond, Reg, Size, Special, Width, map};

use crate::Result;

/// What a routine leaves here is its result. The register after it is scratch.
pub const RESULT: Reg = Reg::new(0);
/// Registers that nothing in this file touches.
pub const FREE: [Reg; 3] = [Reg::new(2), Reg::new(3), Reg::new(6)];
pub const POINTER: Reg = Reg::new(4);
const SCRATCH: Reg = Reg::new(5);
const STARTED: Reg = Reg::new(7);

/// Code starts above the interrupt vectors.
const CODE: u32 = 0x40;
const LAUNCH: u32 = map::BANK_SIZE;
const RESULT_WORD: u32 = LAUNCH + 0x400;
const HEAP: u32 = LAUNCH + 0x800;
/// Two banks of local memory that are free for data, on every core.
pub const DATA: [u32; 2] = [2 * map::BANK_SIZE, 3 * map::BANK_SIZE];
/// So many words of DRAM start as zeros, and are read back.
pub const DRAM: u32 = map::DRAM_BASE;
pub const DRAM_WORDS: usize = 64;

/// It runs inside the start interrupt, so no other is taken.
pub struct Routine {
    code: Vec<u8>,
}

/// What a routine left behind.
pub struct Results {
    pub result: u32,
    pub dram: [u32; DRAM_WORDS],
}

impl Routine {
    pub fn new() -> Self {
        let mut routine = Self { code: Vec::new() };
        routine.push(Branch { cond: Cond::Always, offset: CODE as i32 });
        routine.code.resize(CODE as usize, 0);
        routine.set(RESULT, 0);
        routine
    }

    /// The address of the next instruction.
    pub fn here(&self) -> u32 {
        self.code.len() as u32
    }

    /// Adds an instruction, in its 32-bit form if it has one.
    pub fn push(&mut self, instruction: Instruction) {
        let wide = instruction.encode(Width::Long).map(|word| (word, Width::Long));
        let (word, width) = wide.or(instruction.encode_shortest()).expect("the operands fit");
        self.code.extend(&word.to_le_bytes()[..width.bytes() as usize]);
    }

    pub fn repeat(&mut self, count: usize, instruction: Instruction) {
        (0..count).for_each(|_| self.push(instruction));
    }

    pub fn set(&mut self, d: Reg, value: u32) {
        self.push(MovImm { d, imm: value as u16 });
        self.push(Movt { d, imm: (value >> 16) as u16 });
    }

    pub fn set_special(&mut self, special: Special, value: u32) {
        self.set(SCRATCH, value);
        self.push(Movts { special, source: SCRATCH });
    }

    pub fn store_words(&mut self, address: u32, words: &[u32]) {
        self.set(POINTER, address);
        for (index, &word) in (0..).zip(words) {
            self.set(SCRATCH, word);
            self.push(Store {
                size: Size::Word,
                d: SCRATCH,
                address: Address::displaced(POINTER, index),
            });
        }
    }

    /// Stores a word, and reads until it is there.
    pub fn store_and_await(&mut self, address: u32, word: u32) {
        self.store_words(address, &[word]);
        let (again, found) = (self.here(), RESULT.upper());
        self.push(Load { size: Size::Word, d: found, address: Address::displaced(POINTER, 0) });
        self.push(Alu { op: AluOp::Sub, d: found, n: found, m: SCRATCH });
        self.branch_unless_zero(again);
    }

    fn branch_unless_zero(&mut self, to: u32) {
        self.push(Branch { cond: Cond::Ne, offset: to as i32 - self.here() as i32 });
    }

    /// Repeats `read`, which is given a register to fill, while that has any bit of `mask`.
    pub fn poll_while(&mut self, mask: u32, read: impl FnOnce(Reg) -> Instruction) {
        let mask_register = RESULT.upper();
        self.set(mask_register, mask);
        let again = self.here();
        self.push(read(SCRATCH));
        self.push(Alu { op: AluOp::And, d: SCRATCH, n: SCRATCH, m: mask_register });
        self.branch_unless_zero(again);
    }

    /// Makes the cycles of `body` the result.
    pub fn time(&mut self, body: impl FnOnce(&mut Self)) {
        self.set_special(Special::CTIMER0, u32::MAX);
        self.set_special(Special::CONFIG, timer::CLOCK << config::TIMER0_SHIFT);
        self.repeat(8, Instruction::NOP);
        self.push(Movfs { d: STARTED, special: Special::CTIMER0 });
        body(self);
        self.push(Movfs { d: RESULT, special: Special::CTIMER0 });
        self.push(Alu { op: AluOp::Sub, d: RESULT, n: STARTED, m: RESULT });
    }

    /// Runs the routine on core 0.
    pub fn run(self, chip: &mut Chip) -> Result<Results> {
        let (cores, image) = (chip.cores(), self.into_image());
        chip.set_cores(1)?;
        let results = chip.load(&image).and_then(|mut job| {
            job.run()?;
            let mut cores = job.cores();
            Ok(Results { result: cores.read(0, RESULT_WORD)?, dram: cores.read(0, DRAM)? })
        });
        chip.set_cores(cores)?;
        Ok(results?)
    }

    /// Adds an end like a kernel's, and what else the host looks for in an image.
    fn into_image(mut self) -> Vec<u8> {
        let pointee = Address::displaced(POINTER, 0);
        self.set(POINTER, RESULT_WORD);
        self.push(Store { size: Size::Word, d: RESULT, address: pointee });
        self.set(POINTER, LAUNCH + offset_of!(Launch, mailbox) as u32);
        self.push(Load { size: Size::Word, d: POINTER, address: pointee });
        self.set(SCRATCH, Signal::Finished.word_after(0));
        let signal = Address::displaced(POINTER, offset_of!(Mailbox, signal) as i16 / 4);
        self.push(Store { size: Size::Word, d: SCRATCH, address: signal });
        self.set(RESULT, 0);
        self.push(Trap(3));

        let symbols = [(abi::LAUNCH_SYMBOL, LAUNCH), (abi::HEAP_START_SYMBOL, HEAP)]
            .map(|(name, address)| Symbol::new(name, address, 0, SymbolKind::Absolute));
        let contents = Contents {
            sections: vec![
                Section::new(".text", 0, SectionKind::Code, self.code),
                Section::zeroed(".dram.bss", DRAM, 4 * DRAM_WORDS as u32),
            ],
            symbols: symbols.into(),
            notes: [(abi::STAMP_SECTION.into(), bytemuck::bytes_of(&Stamp::CURRENT).to_vec())]
                .into(),
            ..Contents::default()
        };
        hyperstep_image::write(&contents).expect("the sections do not overlap")
    }
}
