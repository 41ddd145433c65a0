//! Turns snippets of assembly into programs, and compares their results word by word.

use std::fmt::Write;
use std::fs;

use hyperstep_check::{Level, Runtime, compile, emulate, simulate, translate};

/// The values that one argument takes.
pub type Operands = &'static [u32];

/// For an argument that a case does not read.
pub const UNUSED: Operands = &[0];

/// A function body that takes a0, a1 and a2 and leaves its result in a0.
pub struct Case {
    code: String,
    operands: [Operands; 3],
    is_float_arithmetic: bool,
}

impl Case {
    /// A case whose result must match bit for bit.
    pub fn new(code: impl Into<String>, operands: &[Operands]) -> Self {
        let operands = std::array::from_fn(|index| operands.get(index).copied().unwrap_or(UNUSED));
        Self { code: code.into(), operands, is_float_arithmetic: false }
    }

    /// Allows the chip's two departures: another NaN, and zero for a denormal.
    pub fn float_arithmetic(self) -> Self {
        Self { is_float_arithmetic: true, ..self }
    }

    fn inputs(&self) -> impl Iterator<Item = [u32; 3]> {
        let [a, b, c] = self.operands;
        a.iter().flat_map(move |&a| b.iter().flat_map(move |&b| c.iter().map(move |&c| [a, b, c])))
    }

    fn accepts(&self, expected: u32, actual: u32) -> bool {
        let float = f32::from_bits(expected);
        match self.is_float_arithmetic {
            true if float.is_nan() => f32::from_bits(actual).is_nan(),
            true if float.is_subnormal() => actual == expected & 1 << 31,
            _ => actual == expected,
        }
    }
}

/// Runs the cases with and without compressed encodings, at every level of the translator.
pub fn check(cases: &[Case]) {
    const CASES_THAT_FIT_A_CORE: usize = 150;
    let mut faults = Vec::new();
    for cases in cases.chunks(CASES_THAT_FIT_A_CORE) {
        for encoding in ["rvc", "norvc"] {
            let folder = tempfile::tempdir().unwrap();
            let (source, program) = (folder.path().join("cases.s"), folder.path().join("cases"));
            fs::write(&source, assembly(cases, encoding)).unwrap();
            let driver = hyperstep_check::file("runtime/cases.c");
            compile(Runtime::Bare, &[&driver, &source], &["-O1"], &program).unwrap();
            let expected = emulate(&program).unwrap();
            assert_eq!(expected.status, 0);
            for level in Level::ALL {
                let run = simulate(&translate(&program, &level.options()).unwrap()).unwrap();
                assert_eq!(run.outcome.output.len(), expected.output.len());
                let found = differences(cases, &expected.output, &run.outcome.output);
                faults.extend(found.iter().map(|f| format!("{f} ({encoding}, {level:?})")));
            }
        }
    }
    let shown = faults[..faults.len().min(25)].join("\n");
    assert!(faults.is_empty(), "{} cases differ from QEMU:\n{shown}", faults.len());
}

/// The first wrong result of each case.
fn differences(cases: &[Case], expected: &[u8], actual: &[u8]) -> Vec<String> {
    let word = |bytes: &[u8]| u32::from_le_bytes(bytes.try_into().unwrap());
    let mut results = expected.chunks(4).map(word).zip(actual.chunks(4).map(word));
    let mut faults = Vec::new();
    for case in cases {
        let mut first = None;
        for input in case.inputs() {
            let (expected, actual) = results.next().expect("a result for each input");
            if first.is_none() && !case.accepts(expected, actual) {
                first =
                    Some(format!("`{}` on {input:x?}: {actual:#x}, not {expected:#x}", case.code));
            }
        }
        faults.extend(first);
    }
    faults
}

fn assembly(cases: &[Case], encoding: &str) -> String {
    let mut tables: Vec<Operands> = Vec::new();
    let mut code = format!(".option {encoding}\n.text\n");
    let mut data = format!(
        ".bss\n.balign 8\nscratch: .zero 16\n.section .rodata\n.balign 4\n\
         .globl cases, case_count\ncase_count: .word {}\ncases:\n",
        cases.len()
    );
    for (index, case) in cases.iter().enumerate() {
        let (name, body) = (format!("case_{index}"), &case.code);
        writeln!(code, ".type {name}, @function\n{name}: {body}\nret\n.size {name}, . - {name}")
            .unwrap();
        writeln!(data, ".word {name}").unwrap();
        for operands in case.operands {
            let table = tables.iter().position(|&known| known == operands).unwrap_or_else(|| {
                tables.push(operands);
                tables.len() - 1
            });
            writeln!(data, ".word table_{table}, {}", operands.len()).unwrap();
        }
    }
    for (index, table) in tables.iter().enumerate() {
        let words: Vec<_> = table.iter().map(u32::to_string).collect();
        writeln!(data, "table_{index}: .word {}", words.join(", ")).unwrap();
    }
    code + &data
}
