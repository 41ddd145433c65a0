//! A small assembler, so that the tests can be written as text without the GNU tools.
//!
//! Statements end at a newline or `;`. Every instruction that can takes its 32-bit form, unless
//! its mnemonic ends in `.s`. `li rd,value` loads 32 bits; `.align` pads to a multiple of 8.

use std::collections::HashMap;

use hyperstep_isa::{
    Address, AluOp, Cond, Control, FpuOp, Instruction, Offset, Reg, ShiftOp, Size, Special,
    UnaryOp, Width,
};

pub fn assemble(source: &str, origin: u32) -> Vec<u8> {
    let mut assembler = Assembler { origin, code: Vec::new(), labels: HashMap::new() };
    // No width depends on a label, so the first pass finds them all.
    for _ in 0..2 {
        assembler.code.clear();
        source.split(['\n', ';']).for_each(|statement| assembler.statement(statement));
    }
    assembler.code
}

struct Assembler {
    origin: u32,
    code: Vec<u8>,
    labels: HashMap<String, u32>,
}

fn register(text: &str) -> Option<Reg> {
    match text {
        "sp" => Some(Reg::SP),
        "lr" => Some(Reg::LR),
        _ => text.strip_prefix('r')?.parse().ok().map(Reg::new),
    }
}

fn spelled<T: Copy>(all: &[T], text: fn(T) -> &'static str, name: &str) -> Option<T> {
    all.iter().copied().find(|&item| text(item) == name)
}

impl Assembler {
    fn pc(&self) -> u32 {
        self.origin + self.code.len() as u32
    }

    fn value(&self, text: &str) -> u32 {
        let text = text.trim_start_matches('#');
        match (text.strip_prefix("0x"), text.parse::<i64>()) {
            (Some(hex), _) => u32::from_str_radix(hex, 16).unwrap(),
            (None, Ok(number)) => number as u32,
            _ => self.labels.get(text).copied().unwrap_or(self.pc()),
        }
    }

    fn statement(&mut self, text: &str) {
        if let Some((label, rest)) = text.split_once(':') {
            self.labels.insert(label.trim().to_owned(), self.pc());
            return self.statement(rest);
        }
        let words: Vec<_> = text.split([' ', ',', '[', ']']).filter(|w| !w.is_empty()).collect();
        match words[..] {
            [] => {}
            [".align"] => {
                while !self.pc().is_multiple_of(8) {
                    self.statement("nop");
                }
            }
            [".org", offset] => self.code.resize(self.value(offset) as usize, 0),
            [".word", value] => self.code.extend(self.value(value).to_le_bytes()),
            ["li", d, value] => {
                let value = self.value(value);
                self.statement(&format!("mov {d},#{}", value & 0xFFFF));
                self.statement(&format!("movt {d},#{}", value >> 16));
            }
            [mnemonic, ref operands @ ..] => {
                let name = mnemonic.trim_end_matches(".s");
                let instruction = self.instruction(name, operands, text.contains("],"));
                let instruction = instruction.unwrap_or_else(|| panic!("cannot read `{text}`"));
                let long = instruction.encode(Width::Long).filter(|_| name == mnemonic);
                match (long, instruction.encode(Width::Short)) {
                    (Some(word), _) => self.code.extend(word.to_le_bytes()),
                    (_, Some(word)) => self.code.extend((word as u16).to_le_bytes()),
                    _ => panic!("cannot encode `{text}`"),
                }
            }
        }
    }

    fn instruction(&self, name: &str, operands: &[&str], post_modify: bool) -> Option<Instruction> {
        use Instruction as I;
        let [d, n, m] = [0, 1, 2].map(|index| operands.get(index).copied().and_then(register));
        let value = operands.last().filter(|_| m.is_none()).map_or(0, |text| self.value(text));
        let offset = value.wrapping_sub(self.pc()) as i32;
        let special = |text| Special::ALL.iter().copied().find(|s| s.name() == Some(text));
        let cond = |prefix| spelled(Cond::ALL, Cond::text, name.strip_prefix(prefix)?);
        let size = |prefix| spelled(Size::ALL, Size::text, name.strip_prefix(prefix)?);
        let address = || {
            let offset = match (m, operands.get(2)) {
                (Some(m), _) => Offset::Plus(m),
                (None, Some(_)) => Offset::Items(value as i16),
                (None, None) => Offset::Items(0),
            };
            Some(Address { base: n?, offset, post_modify })
        };
        let named = || {
            Some(match (name, m) {
                ("add", None) => I::AddImm { d: d?, n: n?, imm: value as i16 },
                ("sub", None) => I::SubImm { d: d?, n: n?, imm: value as i16 },
                ("mov", _) if n.is_none() => I::MovImm { d: d?, imm: value as u16 },
                ("movt", _) => I::Movt { d: d?, imm: value as u16 },
                ("bitr", _) => I::Bitr { d: d?, n: n? },
                ("movts", _) => I::Movts { special: special(operands[0])?, source: n? },
                ("movfs", _) => I::Movfs { d: d?, special: special(operands[1])? },
                ("testset", _) => I::Testset { d: d?, n: n?, m: m?, subtract: false },
                ("bl", _) => I::Call { offset },
                ("jr", _) => I::Jr { n: d? },
                ("jalr", _) => I::Jalr { n: d? },
                ("rts", _) => I::RTS,
                ("trap", _) => I::Trap(value as u8),
                ("swi", _) => I::Swi(value as u8),
                _ => I::Control(spelled(Control::ALL, Control::text, name)?),
            })
        };
        let shift = || spelled(ShiftOp::ALL, ShiftOp::text, name);
        let (alu, fpu) =
            (spelled(AluOp::ALL, AluOp::text, name), spelled(FpuOp::ALL, FpuOp::text, name));
        named()
            .or_else(|| Some(I::Alu { op: alu?, d: d?, n: n?, m: m? }))
            .or_else(|| Some(I::Shift { op: shift()?, d: d?, n: n?, amount: value as u8 }))
            .or_else(|| Some(I::Fpu { op: fpu?, d: d?, n: n?, m: m? }))
            .or_else(|| {
                Some(I::Unary { op: spelled(UnaryOp::ALL, UnaryOp::text, name)?, d: d?, n: n? })
            })
            .or_else(|| Some(I::Mov { cond: cond("mov")?, d: d?, n: n? }))
            .or_else(|| Some(I::Branch { cond: cond("b")?, offset }))
            .or_else(|| Some(I::Load { size: size("ldr")?, d: d?, address: address()? }))
            .or_else(|| Some(I::Store { size: size("str")?, d: d?, address: address()? }))
    }
}
