//! The machine code that traces were made from. All cores share the traces, so each must be seen
//! to hold that code.

use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::{Size, Width};

use crate::node::decoder::HALFWORDS;
use crate::node::memory::Memory;

pub(super) struct Source {
    /// By halfword: what the traces take it to be.
    expected: Vec<Option<u16>>,
    /// The addresses of those, in the order in which they came.
    addresses: Vec<u16>,
    /// By halfword: whether it was found to change, or to differ among the cores.
    is_fickle: Vec<bool>,
    /// Counts how often the traces were dropped.
    generation: u32,
}

impl Source {
    pub fn new() -> Source {
        let (expected, is_fickle) = (vec![None; HALFWORDS], vec![false; HALFWORDS]);
        Source { expected, addresses: Vec::new(), is_fickle, generation: 0 }
    }

    pub fn clear(&mut self) {
        for address in self.addresses.drain(..) {
            self.expected[usize::from(address) / 2] = None;
        }
        self.generation += 1;
    }

    pub fn is_fickle(&self, address: u32) -> bool {
        self.is_fickle[address as usize / 2]
    }

    /// Makes the traces depend on the instruction at `pc`, unless that cannot be relied on.
    pub fn rely_on(&mut self, pc: u32, memory: &Memory) -> bool {
        let low = memory.get(pc, Size::Half) as u16;
        let is_long = low == 0 || Width::of(low) == Width::Long;
        [pc, pc + 2][..1 + usize::from(is_long)].iter().all(|&address| {
            let is_reliable = address < LOCAL_SIZE && !self.is_fickle(address);
            if is_reliable && self.expected[address as usize / 2].is_none() {
                self.expected[address as usize / 2] = Some(memory.get(address, Size::Half) as u16);
                self.addresses.push(address as u16);
            }
            is_reliable
        })
    }

    /// Whether a core holds all the code. It will notice any later write to it.
    #[inline]
    pub fn is_held_by(&mut self, memory: &mut Memory) -> bool {
        let vetted = &memory.vetted;
        let is_current =
            (vetted.generation, vetted.halfwords) == (self.generation, self.addresses.len());
        is_current && vetted.written_lines.is_empty() || self.vet(memory)
    }

    #[inline(never)]
    fn vet(&mut self, memory: &mut Memory) -> bool {
        let mut vetted = std::mem::take(&mut memory.vetted);
        let known = if vetted.generation == self.generation { vetted.halfwords } else { 0 };
        let written = vetted.written_lines.drain(..).flat_map(|line| (line..line + 8).step_by(2));
        let mut holds_all = true;
        for address in self.addresses[known..].iter().copied().chain(written) {
            let Some(expected) = self.expected[usize::from(address) / 2] else { continue };
            memory.guard_code(address.into());
            if memory.get(address.into(), Size::Half) as u16 != expected {
                self.is_fickle[usize::from(address) / 2] = true;
                holds_all = false;
            }
        }
        (vetted.generation, vetted.halfwords) = (self.generation, self.addresses.len());
        memory.vetted = vetted;
        holds_all
    }
}
