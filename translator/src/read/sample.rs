//! The data that functions in text form may refer to.

use super::{Atom, Program, Region, Section};

impl Program<'static> {
    /// A program without code. Atom 0 is an array in local memory, atom 1 one in DRAM, and atom 2
    /// holds the constant bytes 1 to 8.
    pub fn sample() -> Self {
        let objects: [(_, &[u8]); 3] =
            [(None, &[]), (Some(Region::Dram), &[]), (None, &[1, 2, 3, 4, 5, 6, 7, 8])];
        let mut program = Self::default();
        for (index, (region, bytes)) in objects.into_iter().enumerate() {
            let (address, writable) = (0x1_0000 * (index as u32 + 1), bytes.is_empty());
            let size = if writable { 1024 } else { bytes.len() as u32 };
            program.sections.push(Some(Section { address, size, region, ..Section::default() }));
            let atom = Atom { section: index, address, size, bytes, writable, ..Atom::default() };
            program.atoms.push(Atom { alignment: 8, ..atom });
        }
        program
    }
}
