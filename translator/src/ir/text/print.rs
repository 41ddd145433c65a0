//! Writes functions as text.

use std::fmt::{self, Display, Formatter};

use super::names;
use crate::ir::{Frame, Function, Inst, Operand, Value};

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn flags<const N: usize>(f: &mut Formatter, flags: [(bool, &str); N]) -> fmt::Result {
    flags.iter().filter(|flag| flag.0).try_for_each(|(_, name)| write!(f, " {name}"))
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}{}", if self.is_fixed() { 'r' } else { 'v' }, self.0)
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Self::Value(value) => value.fmt(f),
            Self::Const(small @ -0xFFFF..=0xFFFF) => small.fmt(f),
            Self::Const(bits) => write!(f, "{bits:#x}"),
            Self::Address(target, offset) => write!(f, "@{}+{offset}", names::of_target(target)),
            Self::Stack(area, offset) => write!(f, "${}+{offset}", names::word(area)),
            Self::Undefined => f.write_str("undef"),
        }
    }
}

impl Display for Inst {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if !self.defs.is_empty() {
            write!(f, "{} = ", list(&self.defs))?;
        }
        f.write_str(format!("{} {}", names::of_op(self.op), list(&self.args)).trim_end())
    }
}

impl Display for Frame {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let numbers = [
            ("from", self.used.start.into()),
            ("to", self.used.end.into()),
            ("outgoing", self.outgoing_bytes.into()),
            ("spills", self.spill_bytes.into()),
            ("preserved", i128::from(self.preserved)),
        ];
        let mut saves = self.saves.clone();
        saves.sort_unstable();
        let saves = saves.into_iter().map(|slot| ("save", slot.into()));
        for (name, number) in numbers.into_iter().filter(|entry| entry.1 != 0).chain(saves) {
            write!(f, " {name}={number}")?;
        }
        let adjoins = [self.adjoins_caller, self.adjoins_callee];
        flags(
            f,
            [
                (self.dynamic, "dynamic"),
                (adjoins[0], "adjoins-caller"),
                (adjoins[1], "adjoins-callee"),
            ],
        )
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "function {:#x} {}{}", self.address, names::word(self.form), self.frame)?;
        flags(f, [(self.resumable, "resumable")])?;
        for (id, block) in self.blocks.iter().enumerate() {
            write!(f, "\nb{id}:")?;
            flags(
                f,
                [(block.cold, "cold"), (block.on_edge, "on-edge"), (block.scheduled, "scheduled")],
            )?;
            block.label.iter().try_for_each(|label| write!(f, " label={label:#x}"))?;
            for phi in &block.phis {
                let args = phi.args.iter().map(|(from, arg)| format!("b{from} {arg}"));
                write!(f, "\n    {} = phi {}", phi.def, list(args))?;
            }
            block.insts.iter().try_for_each(|inst| write!(f, "\n    {inst}"))?;
            if !block.successors.is_empty() {
                write!(f, " -> {}", list(block.successors.iter().map(|next| format!("b{next}"))))?;
            }
        }
        writeln!(f)
    }
}
