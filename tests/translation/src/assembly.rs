//! Random programs in RISC-V assembly, which use every register, the addresses of labels and jumps
//! through registers. Most keep the calling convention, and the others break one rule or two.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use hyperstep_linker::Error;

use crate::compile::succeed;
use crate::run::{Level, emulate, translate};
use crate::simulate::simulate;

const TEMPORARY: &str = "t0 t1 t2 t3 t4 t5 t6 a0 a1 a2 a3 a4 a5 a6 a7";
const PRESERVED: &str = "gp tp s0 s1 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11";
const FLOAT_TEMPORARY: &str =
    "ft0 ft1 ft2 ft3 ft4 ft5 ft6 ft7 ft8 ft9 ft10 ft11 fa0 fa1 fa2 fa3 fa4 fa5 fa6 fa7";
const FLOAT_PRESERVED: &str = "fs0 fs1 fs2 fs3 fs4 fs5 fs6 fs7 fs8 fs9 fs10 fs11";
const MOST_JUMPS: usize = 2;
const FUNCTIONS: usize = 4;
/// Four words to work in, and then the saved registers.
const FRAME: usize = 128;

/// Checks a program for each seed, and counts those that were refused by their reason.
pub fn check(seeds: Range<u64>, folder: &Path) -> Result<BTreeMap<String, u64>> {
    let mut refusals = BTreeMap::new();
    let [source, object, program] =
        ["s", "o", "elf"].map(|kind| folder.join(format!("assembly-{}.{kind}", seeds.start)));
    for seed in seeds {
        fs::write(&source, generate(seed))?;
        let mut assembler = Command::new("riscv64-unknown-elf-as");
        succeed(
            assembler
                .args(["-march=rv32imafc", "-mabi=ilp32f", "-mno-relax", "-o"])
                .args([&object, &source]),
        )?;
        let mut linker = Command::new("riscv64-unknown-elf-ld");
        succeed(
            linker
                .args(["-melf32lriscv", "--emit-relocs", "--no-relax", "--unique=.data.*", "-o"])
                .args([&program, &object]),
        )?;
        let refusal =
            compare(&program).with_context(|| format!("seed {seed}, in {}", source.display()))?;
        refusal.into_iter().for_each(|reason| *refusals.entry(reason).or_default() += 1);
    }
    Ok(refusals)
}

/// The reason for a refusal, without its names.
fn compare(program: &Path) -> Result<Option<String>> {
    let mut expected = None;
    for level in [Level::Plain, Level::Tuned] {
        let image = match translate(program, &level.options()).map_err(|error| error.downcast()) {
            Ok(image) => image,
            Err(Ok(Error::Unsupported { symbol, reason, .. })) => {
                ensure!(
                    symbol == "_start" || symbol.starts_with('f'),
                    "the refusal names `{symbol}`"
                );
                let reason = reason.split(';').next().unwrap_or_default();
                return Ok(Some(reason.split('`').step_by(2).collect::<Vec<_>>().join("_")));
            }
            Err(Ok(Error::DoesNotFit(_))) => return Ok(Some("it does not fit".into())),
            Err(other) => return Err(other.map_or_else(|error| error, Into::into)),
        };
        let expected = match &mut expected {
            Some(known) => known,
            empty => empty.insert(emulate(program)?),
        };
        simulate(&image)
            .and_then(|run| run.outcome.check(expected))
            .with_context(|| format!("{level:?}"))?;
    }
    Ok(None)
}

struct Writer {
    random: Rng,
    code: String,
    data: String,
    labels: usize,
    /// One in so many choices breaks a rule.
    strictness: usize,
    /// The function that is being written, and the registers that it may use.
    function: usize,
    jumps_left: usize,
    integers: Vec<&'static str>,
    floats: Vec<&'static str>,
}

macro_rules! emit {
    ($writer:expr, $($text:tt)*) => {{
        let line = format!($($text)*);
        let _ = writeln!($writer.code, "{line}");
    }};
}

fn words(list: &'static str) -> Vec<&'static str> {
    list.split(' ').collect()
}

fn generate(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let strictness = if random.bool() { usize::MAX } else { 60 };
    let (code, data, integers, floats) = Default::default();
    let mut writer = Writer {
        random,
        code,
        data,
        labels: 0,
        strictness,
        function: 0,
        jumps_left: MOST_JUMPS,
        integers,
        floats,
    };
    writer.start();
    (1..=FUNCTIONS).for_each(|function| writer.function(function));
    let Writer { code, data, .. } = writer;
    format!(
        "{code}.data\n.balign 16\n{data}.data\n.balign 16\nmemory: .space 384\n.space 2048\nstack_top: .word 0\n"
    )
}

impl Writer {
    fn takes_liberty(&mut self) -> bool {
        self.random.usize(..self.strictness) == 0
    }

    fn pick(&mut self, list: &'static str) -> &'static str {
        self.random.choice(words(list)).unwrap_or_default()
    }

    fn integer(&mut self) -> &'static str {
        self.integers[self.random.usize(..self.integers.len())]
    }

    fn two_integers(&mut self) -> [&'static str; 2] {
        self.random.shuffle(&mut self.integers);
        [self.integers[0], self.integers[1]]
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!(".L{}{}", if self.random.bool() { "" } else { "place" }, self.labels)
    }

    /// Addresses differ after translation, so none may stay in a register that is looked at.
    fn scramble(&mut self, register: &str) {
        let number = self.random.i32(..) >> self.random.u32(..32);
        if register.starts_with('f') {
            emit!(self, "fcvt.s.w {register}, {}", self.pick(TEMPORARY));
        } else {
            emit!(self, "li {register}, {number}");
        }
    }

    fn start(&mut self) {
        emit!(self, ".text\n.globl _start\n.type _start, @function\n_start:");
        if self.random.bool() {
            emit!(self, "la sp, stack_top");
        }
        emit!(
            self,
            "addi sp, sp, -16\nsw zero, 0(sp)\nsw zero, 4(sp)\nsw zero, 8(sp)\nsw zero, 12(sp)"
        );
        self.integers = [words(TEMPORARY), words(PRESERVED), vec!["ra"]].concat();
        self.floats = [words(FLOAT_TEMPORARY), words(FLOAT_PRESERVED)].concat();
        let all = [self.integers.clone(), self.floats.clone()].concat();
        all.iter().for_each(|register| self.scramble(register));
        self.statements(6, 2);
        emit!(self, "sw a0, 0(sp)\nla a0, memory + 64\nlw ra, 0(sp)");
        for (index, register) in all.iter().filter(|&&register| register != "a0").enumerate() {
            emit!(
                self,
                "{} {register}, {}(a0)",
                if register.starts_with('f') { "fsw" } else { "sw" },
                4 * index
            );
        }
        emit!(
            self,
            "li a0, 1\nla a1, memory\nli a2, 384\nli a7, 64\necall\nli a0, 0\nli a7, 93\necall"
        );
        emit!(self, ".size _start, . - _start");
    }

    fn function(&mut self, function: usize) {
        (self.function, self.jumps_left) = (function, MOST_JUMPS);
        let _ = writeln!(self.data, ".section .data.f{function}\n.balign 4");
        let mut own = [words(PRESERVED), words(FLOAT_PRESERVED)].concat();
        own.retain(|_| self.random.u8(..4) == 0);
        own.push("ra");
        let (floats, integers): (Vec<_>, Vec<_>) =
            own.iter().partition(|register| register.starts_with('f'));
        self.integers = [words(TEMPORARY), integers].concat();
        self.floats = [words(FLOAT_TEMPORARY), floats].concat();
        let mut saved = own.clone();
        saved.retain(|&register| register == "ra" || !self.takes_liberty());
        let move_saved = |writer: &mut Self, verb: &str| {
            for (index, register) in saved.iter().enumerate() {
                emit!(
                    writer,
                    "{}{verb} {register}, {}(sp)",
                    if register.starts_with('f') { "f" } else { "" },
                    16 + 4 * index
                );
            }
        };

        emit!(self, ".type f{function}, @function\nf{function}:\naddi sp, sp, -{FRAME}");
        move_saved(self, "sw");
        (0..4).for_each(|slot| emit!(self, "sw {}, {}(sp)", self.pick(TEMPORARY), 4 * slot));
        for register in own {
            if register == "ra" || !self.takes_liberty() {
                self.scramble(register);
            }
        }
        self.statements(4, 2);
        move_saved(self, "lw");
        emit!(self, "addi sp, sp, {FRAME}");
        match self.random.u8(..6) {
            0 if function < FUNCTIONS => emit!(self, "j f{}", function + 1),
            _ => emit!(self, "ret"),
        }
        emit!(self, ".size f{function}, . - f{function}");
    }

    fn statements(&mut self, most: usize, depth: usize) {
        for _ in 0..self.random.usize(1..=most) {
            match self.random.u8(..10) {
                _ if self.takes_liberty() => self.liberty(),
                0..3 if depth > 0 => self.choice(depth - 1),
                3 if depth > 0 => self.repetition(depth),
                4 => self.call(),
                _ => self.computation(),
            }
        }
    }

    fn computation(&mut self) {
        let ([d, pointer], a, b) = (self.two_integers(), self.integer(), self.integer());
        let float = self.floats[self.random.usize(..self.floats.len())];
        match self.random.u8(..9) {
            0 => emit!(
                self,
                "{} {d}, {a}, {}",
                self.pick("addi xori andi ori slti sltiu"),
                self.random.i32(-2048..2048)
            ),
            1 => emit!(self, "fcvt.s.w {float}, {a}"),
            2 => emit!(self, "{} {d}, {float}", self.pick("fmv.x.w fcvt.w.s")),
            3 => emit!(
                self,
                "{} {d}, {}(sp)",
                self.pick("sw lw sh lhu sb lb"),
                4 * self.random.u8(..2)
            ),
            4 => {
                let (verb, offset) = (self.pick("sw lw sh lh sb lbu"), 4 * self.random.u8(..16));
                emit!(self, "la {pointer}, memory\n{verb} {d}, {offset}({pointer})");
                self.scramble(pointer);
            }
            _ => emit!(
                self,
                "{} {d}, {a}, {b}",
                self.pick("add sub xor or and sll srl sra slt sltu mul mulh divu rem")
            ),
        }
    }

    /// Runs one of two arms, chosen in one of several ways.
    fn choice(&mut self, depth: usize) {
        let ([target, index], [first, second, end, table]) =
            (self.two_integers(), [(); 4].map(|()| self.label()));
        let (test, a, b) = (self.pick("beq bne blt bge bltu bgeu"), self.integer(), self.integer());
        let look_up = format!(
            "andi {index}, {a}, 4\nla {target}, {table}\nadd {target}, {target}, {index}\nlw {target}, 0({target})"
        );
        // A jump through a register may reach any such label, so many of them make a huge translation.
        let may_jump = self.jumps_left > 0 && (target != "ra" || self.takes_liberty());
        let way = if may_jump { self.random.u8(..6) } else { u8::MAX };
        self.jumps_left -= usize::from(way < 4);
        match way {
            0 => {
                let _ = writeln!(self.data, "{table}: .word {first}, {second}");
                emit!(self, "{look_up}\njr {target}");
            }
            1 => {
                let _ = writeln!(self.data, "{table}: .word {first} - {end}, {second} - {end}");
                emit!(
                    self,
                    "{look_up}\nla {index}, {end}\nadd {target}, {target}, {index}\njr {target}"
                );
            }
            2 => emit!(
                self,
                "andi {index}, {a}, 1\nla {target}, {first}\nbeqz {index}, {table}\nla {target}, {second}\n{table}: jr {target}"
            ),
            3 => emit!(self, "{test} {a}, {b}, {first}\nla {target}, {second}\njr {target}"),
            4 if self.random.u8(..4) == 0 => {
                emit!(self, "la {target}, {first}\nbnez {target}, {second}")
            }
            _ => emit!(self, "{test} {a}, {b}, {second}"),
        }
        for arm in [first, second] {
            emit!(self, "{arm}:");
            [target, index].into_iter().for_each(|register| self.scramble(register));
            self.statements(3, depth);
            emit!(self, "j {end}");
        }
        emit!(self, "{end}:");
    }

    /// A loop, whose count has a word of the frame for each depth.
    fn repetition(&mut self, depth: usize) {
        let (count, top, slot) = (self.integer(), self.label(), 4 + 4 * depth);
        emit!(self, "li {count}, {}\nsw {count}, {slot}(sp)\n{top}:", self.random.u8(1..4));
        self.statements(3, depth - 1);
        emit!(
            self,
            "lw {count}, {slot}(sp)\naddi {count}, {count}, -1\nsw {count}, {slot}(sp)\nbnez {count}, {top}"
        );
    }

    fn call(&mut self) {
        let (link, [routine, after]) = (self.pick(TEMPORARY), [(); 2].map(|()| self.label()));
        let callee = self.random.usize(self.function + 1..=FUNCTIONS + 1);
        match self.random.u8(..3) {
            _ if callee > FUNCTIONS => {
                emit!(
                    self,
                    "jal {link}, {routine}\nj {after}\n{routine}: sw zero, 4(sp)\njr {link}\n{after}:"
                );
                self.scramble(link);
            }
            0 => {
                let _ = writeln!(self.data, "{routine}: .word f{callee}");
                emit!(self, "la ra, {routine}\nlw ra, 0(ra)\njalr ra");
            }
            _ => emit!(self, "call f{callee}"),
        }
        self.scramble("ra");
    }

    fn liberty(&mut self) {
        let ([d, other], place) = (self.two_integers(), self.label());
        match self.random.u8(..8) {
            0 => emit!(self, "add {d}, {d}, {}", self.pick(PRESERVED)),
            1 => emit!(self, "addi {}, {d}, 1", self.pick(PRESERVED)),
            2 => emit!(self, "li {d}, 0x1234567\nfcvt.s.w ft0, {d}\nfrflags {d}"),
            3 => emit!(self, "la ra, {place}\nret\n{place}: li ra, 1"),
            4 => emit!(
                self,
                "la {d}, {place}\naddi {d}, {d}, 4\njr {d}\n{place}: .4byte 0x00150513\nli {d}, 2"
            ),
            5 => emit!(self, "auipc {d}, 0\njalr zero, 12({d})\n.4byte 0x00150513\nli {d}, 3"),
            6 => emit!(self, "la {d}, {place}\n{place}: lbu {d}, 0({d})"),
            _ => emit!(
                self,
                "andi {other}, {d}, 4\nla {d}, {place}\nadd {d}, {d}, {other}\njr {d}\n{place}: .4byte 0x00150513\nli {d}, 4"
            ),
        }
    }
}
