//! Random Rust loops over slices, tuned and compared with QEMU. `programs/loops.rs` runs them.

use std::fmt::{self, Display};
use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use hyperstep_linker::{Options, Toolchain, inspect};

use crate::compile::succeed;
use crate::file;
use crate::run::{emulate, translate};
use crate::simulate::simulate;

/// As many as fit a core when they are tuned.
pub const PER_PROGRAM: u64 = 16;

/// What became of the loops.
#[derive(Default)]
pub struct Tally {
    /// How many were checked.
    pub loops: u64,
    /// How many of those were pipelined.
    pub pipelined: u64,
    runs: usize,
    /// The runs that differ from QEMU without tuning too, since the chip flushes denormals.
    flushed: usize,
}

impl Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { loops, pipelined, runs, flushed } = self;
        write!(f, "{loops} loops, {pipelined} of them pipelined, agree in {runs} runs; ")?;
        write!(f, "{flushed} of those differ from QEMU as the unoptimised translation does")
    }
}

/// Checks a program of loops for each seed.
pub fn check(seeds: Range<u64>, folder: &Path) -> Result<Tally> {
    let (mut tally, toolchain) = (Tally::default(), Toolchain::find()?);
    let [source, program] =
        ["rs", "elf"].map(|kind| folder.join(format!("loops_{}.{kind}", seeds.start)));
    for seed in seeds {
        fs::write(&source, generate(seed))?;
        let mut rustc = toolchain.rustc(folder)?;
        let level = format!("-Copt-level={}", if seed % 4 == 3 { "s" } else { "3" });
        rustc.args([
            "--edition=2024",
            "-Cpanic=abort",
            "-Cdebuginfo=1",
            "-Ccodegen-units=1",
            &level,
            "-o",
        ]);
        succeed(
            rustc
                .args([&program, &source])
                .arg(format!("-Clink-arg=-T{}", file("runtime/own-page.ld").display())),
        )?;
        compare(&program, &mut tally)
            .with_context(|| format!("seed {seed}, in {}", source.display()))?;
    }
    ensure!(
        tally.flushed * 200 <= tally.runs,
        "denormals cannot explain so many differences: {tally}"
    );
    Ok(tally)
}

fn compare(program: &Path, tally: &mut Tally) -> Result<()> {
    let options = Options::default().tune(true).verify(true);
    let image =
        inspect::link_showing(&fs::read(program)?, &options, &["pipeline".into()], |text| {
            tally.pipelined += u64::from(text.contains("::case_") && text.contains("scheduled"));
        })?;
    let (expected, tuned) = (emulate(program)?.output, simulate(&image)?.outcome.output);
    if tuned != expected {
        let plain =
            simulate(&translate(program, &Options::default().optimise(false))?)?.outcome.output;
        let runs = || tuned.chunks(4).zip(plain.chunks(4)).zip(expected.chunks(4));
        let wrong =
            runs().position(|((tuned, plain), expected)| tuned != expected && tuned != plain);
        let per_loop = expected.len() / 4 / PER_PROGRAM as usize;
        ensure!(tuned.len() == expected.len(), "the program ends early");
        ensure!(
            wrong.is_none(),
            "{:?} (loop, run) is wrong",
            wrong.map(|run| (run / per_loop, run % per_loop))
        );
        tally.flushed += runs().filter(|((tuned, _), expected)| tuned != expected).count();
    }
    (tally.loops, tally.runs) = (tally.loops + PER_PROGRAM, tally.runs + expected.len() / 4);
    Ok(())
}

fn generate(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let mut text = format!("{}\nconst SEED: u32 = {seed};\n", include_str!("../programs/loops.rs"));
    let mut table = String::new();
    for index in 0..PER_PROGRAM {
        let item = ["f32", "f32", "f32", "f32", "u32", "u32", "u8", "i16"][random.usize(..8)];
        let mut writer = Writer { shares: random.bool(), random: random.fork(), item, index: "i" };
        let (body, shares, is_float) = (writer.body(), writer.shares, item == "f32");
        let (element, access) =
            if shares { (format!("Cell<{item}>"), "") } else { (item.into(), "mut") };
        let bits = if is_float { "(s + t).to_bits()" } else { "(s ^ t) as u32" };
        text += &format!(
            "#[inline(never)]\nfn case_{index}(a: &[{element}], b: &[{element}], c: &{access} [{element}], [n, rows, m]: [usize; 3]) -> u32 {{\n\
             let (mut s, mut t, k) = (1 as {item}, n as {item}, rows as {item});\n{body}\n{bits} }}\n"
        );
        table += &format!(
            "Loop {{ call: |run| case_{index}(run.slice(0), run.slice(1), run.slice(2), run.numbers), is_float: {is_float}, shares: {shares} }},\n"
        );
    }
    text + &format!("static LOOPS: [Loop; {PER_PROGRAM}] = [\n{table}];\n")
}

struct Writer {
    random: Rng,
    item: &'static str,
    /// Whether the slices are of cells, and so may overlap.
    shares: bool,
    /// Indices that suit the loops around, with a `;` between them.
    index: &'static str,
}

impl Writer {
    fn pick(&mut self, list: &'static str) -> &'static str {
        self.random.choice(list.split(';').collect::<Vec<_>>()).unwrap_or_default()
    }

    fn body(&mut self) -> String {
        const FLAT: &str = "i;i;i;i;i;i;i + 1;i + 3;n - 1 - i;i / 2;i & 7;rows;2 * i;i * rows % 5";
        self.index = FLAT;
        match self.random.u8(..10) {
            0..2 => {
                self.index = "i * m + j;j * rows + i;j;i + j;j;i * m + j";
                let (x, y) = (self.load(), self.load());
                let term = if self.random.bool() { self.binary(&x, &y) } else { x };
                self.index = "i;i;i;rows - 1 - i";
                let first = if self.random.bool() { self.load() } else { "k".into() };
                let last = self.binary("sum", "t");
                let (sum, store) = (self.sum("sum", &term), self.store(&last));
                format!(
                    "for i in 0..rows {{ let mut sum = {first}; for j in 0..m {{ sum = {sum}; }} {store} s = sum; }}"
                )
            }
            2 => {
                self.index = "i * m + j;i * m + j;j * rows + i;j;i;i + j";
                format!("for i in 0..rows {{ for j in 0..m {{ {} }} }}", self.statements())
            }
            3 => {
                self.index = "2 * i;2 * i + 1;2 * i;2 * i + 1;i";
                format!("for i in 0..n / 2 {{ {} {} }}", self.statements(), self.statements())
            }
            4 | 5 => {
                self.index = "i";
                let range = self.pick("0..a.len().min(b.len()).min(c.len());(0..a.len().min(b.len()).min(c.len())).rev()");
                format!("for i in {range} {{ {} }}", self.statements())
            }
            _ => {
                let range = self.pick("0..n;0..n;1..n;(0..n).rev();(0..n).step_by(2);(0..n).step_by(3);rows..=n;0..9;0..c.len()");
                format!("for i in {range} {{ {} }}", self.statements())
            }
        }
    }

    fn statements(&mut self) -> String {
        (0..self.random.u8(1..4)).map(|_| self.statement()).collect()
    }

    fn statement(&mut self) -> String {
        let value = self.expression(2);
        match self.random.u8(..12) {
            0 | 1 => format!("s = {}; ", self.sum("s", &value)),
            2 => format!("t = t.{}({value}); ", self.pick("max;min")),
            3 => format!("(s, t) = ({value}, s); "),
            4 => format!("if {value} > (40 as {}) {{ break; }} ", self.item),
            5 => {
                let bound = self.pick(" & 15;.min(rows); % 64");
                let index = format!("({} as usize){bound}", self.load());
                if self.shares {
                    format!("c[{index}].set({value}); ")
                } else {
                    format!("c[{index}] = {value}; ")
                }
            }
            _ => self.store(&value),
        }
    }

    fn store(&mut self, value: &str) -> String {
        let index = self.pick(self.index);
        if self.shares {
            format!("c[{index}].set({value}); ")
        } else {
            format!("c[{index}] = {value}; ")
        }
    }

    fn load(&mut self) -> String {
        let (slice, index) = (self.pick("a;a;b;b;c"), self.pick(self.index));
        let item = if self.random.bool() {
            format!("{slice}[{index}]")
        } else {
            format!("(*at({slice}, {index}))")
        };
        if self.shares { item + ".get()" } else { item }
    }

    fn sum(&self, total: &str, term: &str) -> String {
        if self.item == "f32" {
            format!("{total} + {term}")
        } else {
            format!("{total}.wrapping_add({term})")
        }
    }

    fn binary(&mut self, x: &str, y: &str) -> String {
        match (self.random.u8(..8), self.item) {
            (0, _) => format!("{x}.{}({y})", self.pick("max;min")),
            (1, _) => format!(
                "({{ let (x, y) = ({x}, {y}); if x {} y {{ x }} else {{ k }} }})",
                self.pick("<;<=;==;>")
            ),
            (_, "f32") => format!("({x} {} {y})", self.pick("+;-;*;*;+;/")),
            (2..5, _) => format!("({x} {} {y})", self.pick("^;&;|")),
            _ => format!("{x}.wrapping_{}({y})", self.pick("add;sub;mul")),
        }
    }

    fn expression(&mut self, depth: u8) -> String {
        let item = self.item;
        match self.random.u8(if depth == 0 { 0..6 } else { 0..16 }) {
            0 => format!("({} as {item})", self.pick("k;k;s;t;3;i")),
            1..6 => self.load(),
            6 | 7 if item == "f32" => {
                let inner = self.expression(depth - 1);
                match self.pick("u32;i32;u8;root;abs") {
                    "root" => format!("root({inner})"),
                    "abs" => format!("{inner}.abs()"),
                    integer => format!("({inner} as {integer} as f32)"),
                }
            }
            6 | 7 => {
                let [first, second] = [(); 2].map(|()| self.random.u8(1..8));
                format!(
                    "({{ let x = {}; x.rotate_left({first}) ^ x.rotate_right({second}) }})",
                    self.expression(depth - 1)
                )
            }
            _ => {
                let [x, y] = [(); 2].map(|()| self.expression(depth - 1));
                self.binary(&x, &y)
            }
        }
    }
}
