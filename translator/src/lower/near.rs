//! Chooses the variables that lie so near address 0 that an access can hold their address itself.
//!
//! Such an access counts from a register that is always 0, or from an index, and so needs no
//! instruction before it.

use std::collections::{BTreeMap, BTreeSet};

use hyperstep_isa::Size;

use crate::ir::{Block, Inst, Module, Operand, Target};
use crate::placement::Placement;
use crate::read::{Program, Region};

/// A byte's access reaches address 2,047. The vectors and the most used small variables come first.
const ROOM: u32 = 2048 - 256;

/// A table with more bytes than this for each access is better off in a bank without code.
const MOST_BYTES_AN_ACCESS: u32 = 64;

/// Those variables, as indices of atoms.
#[derive(Clone, Default)]
pub struct Near(BTreeSet<u32>);

impl Near {
    /// This many accesses in a row are shorter with their base in a register.
    pub const SHARED_BASE: u32 = 6;

    pub fn choose(program: &Program, module: &Module, placement: &Placement) -> Self {
        let is_local = |target| placement.region(target).is_some_and(|at| at != Region::Dram);
        let functions =
            module.functions.iter().filter(|function| is_local(Target::Function(function.address)));
        let mut accesses: BTreeMap<u32, u32> = BTreeMap::new();
        for inst in functions.flat_map(|function| function.insts()) {
            if let Some((atom, _)) = accessed(inst) {
                *accesses.entry(atom).or_default() += 1;
            }
        }
        let bytes_an_access = |atom: u32| program.atoms[atom as usize].size / accesses[&atom];
        let mut atoms: Vec<_> = (accesses.keys().copied())
            .filter(|&atom| placement.region(Target::Data(atom)) == Some(Region::Local))
            .filter(|&atom| program.stands_alone(atom as usize))
            .filter(|&atom| bytes_an_access(atom) <= MOST_BYTES_AN_ACCESS)
            .collect();
        atoms.sort_by_key(|&atom| bytes_an_access(atom));
        let mut room = ROOM;
        atoms.retain(|&atom| {
            let atom = &program.atoms[atom as usize];
            let rest = room.checked_sub(atom.size.saturating_add(atom.alignment));
            rest.filter(|_| atom.writable).inspect(|&rest| room = rest).is_some()
        });
        Self(atoms.into_iter().collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, atom: u32) -> bool {
        self.0.contains(&atom)
    }

    /// The variables in which a block makes so many 8-byte accesses that short instructions pay.
    pub fn swept_by(block: &Block) -> Vec<Target> {
        let is_wide =
            |inst: &&Inst| inst.op.access().is_some_and(|access| access.size == Size::Double);
        let mut counts: BTreeMap<u32, u32> = BTreeMap::new();
        for (atom, _) in block.insts.iter().filter(is_wide).filter_map(accessed) {
            *counts.entry(atom).or_default() += 1;
        }
        counts.retain(|_, count| *count >= Self::SHARED_BASE);
        counts.into_keys().map(Target::Data).collect()
    }

    /// Whether `inst` accesses a near variable at its first operand.
    pub fn is_accessed_by(&self, inst: &Inst) -> bool {
        accessed(inst).is_some_and(|(atom, is_aligned)| is_aligned && self.contains(atom))
    }
}

/// The atom that an access names, and whether the offset in it is a whole number of items.
fn accessed(inst: &Inst) -> Option<(u32, bool)> {
    let access = inst.op.access().filter(|access| !access.post_modify)?;
    let Operand::Address(Target::Data(atom), offset) = inst.args[0] else { return None };
    Some((atom, offset % access.bytes() == 0))
}
