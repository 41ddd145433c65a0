//! The checks and probes that need an exact sequence of instructions.

use hyperstep_host::{Chip, Error as HostError};
use hyperstep_isa::Instruction::{self, *};
use hyperstep_isa::registers::{config, dma, interrupt};
use hyperstep_isa::{Address, AluOp, FpuOp, Size, Special};

use super::routine::{DATA, DRAM, FREE, POINTER, RESULT, Routine};
use crate::error::expect;
use crate::{Error, Result};

/// The instructions that GCC leaves before a change of arithmetic mode, and after it.
const SAFE_SPACING: (usize, usize) = (3, 1);
const STORES: u32 = 16;
const POINTEE: Address = Address::displaced(POINTER, 0);

/// The global address of `offset` on the core beside core 0, or on core 0 if it is alone.
fn on_neighbour(chip: &Chip, offset: u32) -> u32 {
    chip.machine().core_id(1.min(chip.machine().cores() - 1)).address(offset)
}

/// The vendor tested bodies of 8 to 17 instructions. The manual allows any even number from 8.
pub fn hardware_loops(chip: &mut Chip) -> Result<()> {
    for (length, passes) in [(8, 1), (8, 300), (16, 7), (18, 7), (48, 300), (128, 2)] {
        let mut routine = Routine::new();
        routine.set_special(Special::LC, passes);
        while !routine.here().is_multiple_of(8) {
            routine.push(Instruction::NOP);
        }
        // Setting each end takes three instructions.
        let start = routine.here() + 2 * 3 * 4;
        routine.set_special(Special::LS, start);
        routine.set_special(Special::LE, start + 4 * (length - 1));
        routine.repeat(length as usize, AddImm { d: RESULT, n: RESULT, imm: 1 });
        let (executed, expected) = (routine.run(chip)?.result, length * passes);
        expect(executed == expected, || {
            format!("{passes} passes of {length} instructions ran {executed}, not {expected}")
        })?;
    }
    Ok(())
}

/// Whether a product, a change of mode and another product come out right, in both directions,
/// with so many instructions `before` the change and `after` it.
fn mode_change_works(chip: &mut Chip, (before, after): (usize, usize)) -> Result<bool> {
    const OPERAND: u32 = 0x3FC0_0003;
    let float = ((f32::from_bits(OPERAND) * f32::from_bits(OPERAND)).to_bits(), 0);
    let integer = (OPERAND.wrapping_mul(OPERAND), config::INTEGER);
    for [(first, first_mode), (second, second_mode)] in [[float, integer], [integer, float]] {
        let (mut routine, [operand, mode, other]) = (Routine::new(), FREE);
        routine.set_special(Special::CONFIG, first_mode);
        routine.set(mode, second_mode);
        routine.set(operand, OPERAND);
        routine.repeat(8, Instruction::NOP);
        routine.push(Fpu { op: FpuOp::Mul, d: RESULT, n: operand, m: operand });
        routine.repeat(before, Instruction::NOP);
        routine.push(Movts { special: Special::CONFIG, source: mode });
        routine.repeat(after, Instruction::NOP);
        routine.push(Fpu { op: FpuOp::Mul, d: other, n: operand, m: operand });
        routine.push(Alu { op: AluOp::Sub, d: RESULT, n: RESULT, m: other });
        if routine.run(chip)?.result != first.wrapping_sub(second) {
            return Ok(false);
        }
    }
    Ok(true)
}

pub fn mode_change(chip: &mut Chip) -> Result<()> {
    expect(mode_change_works(chip, SAFE_SPACING)?, || "a product ran in the wrong mode".into())
}

pub fn closer_mode_changes(chip: &mut Chip) -> Result<String> {
    let mut failing = Vec::new();
    for before in 0..=SAFE_SPACING.0 {
        for after in 0..=SAFE_SPACING.1 {
            if !mode_change_works(chip, (before, after))? {
                failing.push(format!("{before} before and {after} after"));
            }
        }
    }
    Ok(if failing.is_empty() { "none".into() } else { failing.join(", ") })
}

/// Stores the numbers from 1 to [`STORES`] to one address.
fn store_in_a_row(routine: &mut Routine, address: u32, size: Size) {
    routine.set(POINTER, address);
    routine.set(RESULT.upper(), 0);
    for _ in 0..STORES {
        routine.push(AddImm { d: RESULT, n: RESULT, imm: 1 });
        routine.push(Store { size, d: RESULT, address: POINTEE });
    }
}

/// Whether the last of the stores to one place in DRAM stays, and the words after it are untouched.
fn dram_keeps_the_last(chip: &mut Chip, size: Size) -> Result<bool> {
    let mut routine = Routine::new();
    store_in_a_row(&mut routine, DRAM, size);
    let dram = routine.run(chip)?.dram;
    Ok(dram[0] == STORES && dram[1..].iter().all(|&word| word == 0))
}

/// The two ways of storing again and again that the runtime uses.
pub fn repeated_stores(chip: &mut Chip) -> Result<()> {
    expect(dram_keeps_the_last(chip, Size::Word)?, || "words in DRAM went astray".into())?;

    let (mut routine, there, [last, ..]) = (Routine::new(), on_neighbour(chip, DATA[0]), FREE);
    routine.store_words(there, &[0; 4]);
    store_in_a_row(&mut routine, there, Size::Double);
    // A load could overtake the stores, so they are followed by a mark that is awaited.
    routine.store_and_await(there + 0x100, 0x600D_F00D);
    routine.set(POINTER, there);
    routine.push(Load { size: Size::Word, d: last, address: POINTEE });
    routine.push(Load { size: Size::Word, d: RESULT, address: Address::displaced(POINTER, 2) });
    routine.push(Alu { op: AluOp::Add, d: RESULT, n: RESULT, m: last });
    expect(routine.run(chip)?.result == STORES, || "pairs on another core went astray".into())
}

pub fn repeated_doubles_spread(chip: &mut Chip) -> Result<String> {
    match dram_keeps_the_last(chip, Size::Double) {
        Ok(kept) => Ok(if kept { "no" } else { "yes" }.into()),
        Err(Error::Host(error @ HostError::Fault { .. }))
            if error.to_string().contains("burst") =>
        {
            Ok("yes, and the simulator stops there".into())
        }
        Err(error) => Err(error),
    }
}

const CHANNELS: [(Special, Special); 2] =
    [(Special::DMA0CONFIG, Special::DMA0STATUS), (Special::DMA1CONFIG, Special::DMA1STATUS)];

/// Writes a descriptor for so many 8-byte items from local memory, and gives the word that starts it.
fn describe_transfer(routine: &mut Routine, to: u32, doubles: u32, mode: u32) -> u32 {
    let config = dma::ENABLE | dma::MASTER | Size::Double.bytes().ilog2() << dma::SIZE_SHIFT | mode;
    routine.store_words(DATA[1], &[config, 8 << 16 | 8, 1 << 16 | doubles, 0, DATA[0], to]);
    DATA[1] << 16 | dma::STARTUP
}

/// Each channel latches its own interrupt when a transfer ends, and not the other's.
pub fn dma_interrupts(chip: &mut Chip) -> Result<()> {
    let numbers = [interrupt::DMA0, interrupt::DMA1];
    for ((config, status), number) in CHANNELS.into_iter().zip(numbers) {
        let mut routine = Routine::new();
        let command =
            describe_transfer(&mut routine, on_neighbour(chip, DATA[0]), 32, dma::INTERRUPT);
        routine.set_special(config, command);
        routine.poll_while(dma::STATE_MASK, |d| Movfs { d, special: status });
        routine.repeat(16, Instruction::NOP);
        routine.push(Movfs { d: RESULT, special: Special::ILAT });
        let latched = routine.run(chip)?.result & (1 << numbers[0] | 1 << numbers[1]);
        expect(latched == 1 << number, || {
            format!("interrupt {number} was due, and ILAT has {latched:#x}")
        })?;
    }
    Ok(())
}

/// The cycles of one more unit of `count`.
fn cycles_each(chip: &mut Chip, many: u32, write: impl Fn(&mut Routine, u32)) -> Result<f64> {
    let mut cycles = |count| {
        let mut routine = Routine::new();
        write(&mut routine, count);
        routine.run(chip).map(|results| f64::from(results.result))
    };
    Ok((cycles(many)? - cycles(many / 2)?) / f64::from(many / 2))
}

/// Two published measurements disagree, and one difference between them is how they poll.
pub fn dma_between_cores(chip: &mut Chip) -> Result<String> {
    let (to, (config, status)) = (on_neighbour(chip, DATA[0]), CHANNELS[0]);
    let global_status = chip.machine().core_id(0).address(status.offset());
    let mut polled_by = |read: fn(_, _) -> Instruction| {
        cycles_each(chip, 1024, |routine, doubles| {
            let command = describe_transfer(routine, to, doubles, 0);
            routine.set(POINTER, global_status);
            routine.time(|routine| {
                routine.set_special(config, command);
                routine.poll_while(dma::STATE_MASK, |d| read(d, status));
            });
        })
    };
    let by_movfs = polled_by(|d, special| Movfs { d, special })?;
    let by_address = polled_by(|d, _| Load { size: Size::Word, d, address: POINTEE })?;
    Ok(format!("{by_movfs:.2} polled by MOVFS, {by_address:.2} through the global address"))
}

pub fn movts_cycles(chip: &mut Chip) -> Result<String> {
    let cycles = cycles_each(chip, 64, |routine, count| {
        routine.time(|routine| {
            for _ in 0..count {
                routine.push(Movts { special: Special::LS, source: RESULT });
                routine.push(Instruction::NOP);
            }
        });
    })?;
    Ok(format!("{:.1}", cycles - 1.0))
}

pub fn remote_load_cycles(chip: &mut Chip) -> Result<String> {
    let there = on_neighbour(chip, DATA[0]);
    let cycles = cycles_each(chip, 64, |routine, count| {
        routine.set(POINTER, there);
        let load = Load { size: Size::Word, d: FREE[0], address: POINTEE };
        routine.time(|routine| routine.repeat(count as usize, load));
    })?;
    Ok(format!("{cycles:.1}"))
}
