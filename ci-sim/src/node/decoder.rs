//! Decoded instructions, which all cores of a chip share.
//!
//! An entry is used only if it was made from the bits that are there now, so it does not matter
//! if cores hold different code, or change it.

use hyperstep_isa::Width;
use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::pipeline::FETCH_LINE;

use super::cpu::Cpu;
use super::latches::Latches;
use super::memory::Memory;
use super::op::{Kind, Op};

pub(super) const HALFWORDS: usize = LOCAL_SIZE as usize / 2;
const LAST_WORD: u32 = LOCAL_SIZE - 4;
const LAST_HALFWORD: u32 = LOCAL_SIZE - 2;

/// Instructions by halfword, up to the highest address executed.
#[derive(Default)]
struct Table(Vec<Op>);

impl Table {
    #[inline(always)]
    fn decode(&mut self, pc: u32, word: u32) -> &Op {
        let index = pc as usize / 2 % HALFWORDS;
        if self.0.get(index).is_some_and(|op| op.word == word) {
            &self.0[index]
        } else {
            self.decode_anew(index, word)
        }
    }

    #[cold]
    fn decode_anew(&mut self, index: usize, word: u32) -> &Op {
        if index >= self.0.len() {
            self.0.resize(index + 1, Op::decode(0));
        }
        self.0[index] = Op::decode(word);
        &self.0[index]
    }
}

#[derive(Default)]
pub(crate) struct Decoder {
    local: Table,
    far: Table,
    last: Option<Op>,
}

impl Decoder {
    /// The instruction at the program counter. It is undecoded if it has yet to be fetched.
    #[inline(always)]
    pub fn decode(&mut self, cpu: &Cpu, memory: &mut Memory, latches: &Latches) -> &Op {
        match cpu.state.pc {
            pc @ ..=LAST_WORD => self.local.decode(pc, memory.fetch(pc)),
            ..LOCAL_SIZE => self.decode_last(memory),
            pc => far_word(cpu, latches).map_or(&Op::UNDECODED, |word| self.far.decode(pc, word)),
        }
    }

    #[cold]
    fn decode_last(&mut self, memory: &mut Memory) -> &Op {
        let op = Op::decode(memory.fetch(LAST_HALFWORD));
        self.last.insert(if op.length > 2 { op.of_kind(Kind::Illegal) } else { op })
    }
}

/// The bits from the program counter on, outside the core, if its instruction has been fetched.
#[inline(always)]
fn far_word(cpu: &Cpu, latches: &Latches) -> Option<u32> {
    let pc = cpu.state.pc;
    let rest_of_line = |address: u32| {
        let code = latches.far_code[(address / FETCH_LINE % 2) as usize];
        cpu.has_fetched(address).then_some((code >> (8 * (address % FETCH_LINE))) as u32)
    };
    let word = rest_of_line(pc)?;
    if pc % FETCH_LINE != FETCH_LINE - 2 {
        return Some(word);
    }
    Some(match Width::of(word as u16) {
        Width::Long => word | rest_of_line(pc.wrapping_add(2))? << 16,
        Width::Short if word != 0 => word,
        // Zeros count as blank memory if their line shows no code next to them.
        Width::Short => rest_of_line(pc - 2)? << 16,
    })
}
