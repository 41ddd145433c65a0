//! `hyperstep sim`, on executables made here, by RISC-V's GCC and by the GNU tools for the chip.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use hyperstep_image::{Contents, Section, SectionKind};
use hyperstep_isa::{Address, Cond, ELF_MACHINE, Instruction, Reg, Size, Special};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    #[track_caller]
    fn assert_ends(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, status, "{}", self.stderr);
        assert!(words.iter().all(|word| self.stderr.contains(word)), "{words:?}: {}", self.stderr);
    }
}

fn sim(elf: &[u8], flags: &str) -> Ran {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("k.elf"), elf).unwrap();
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(b"typed\n").and_then(|()| std::io::Seek::rewind(&mut input)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hyperstep"));
    command.current_dir(&folder).args(["sim", "k.elf"]).args(flags.split_whitespace());
    let output = command.stdin(Stdio::from(input)).output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let status = output.status.code().expect("the command was killed by a signal");
    Ran { status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

fn encode(program: &[Instruction]) -> Vec<u8> {
    let mut code = Vec::new();
    for (word, width) in program.iter().map(|instruction| instruction.encode_shortest().unwrap()) {
        code.extend(&word.to_le_bytes()[..width.bytes() as usize]);
    }
    code
}

/// The smallest executable: one segment, which starts at its entry.
fn executable(address: u32, program: &[Instruction]) -> Vec<u8> {
    let code = encode(program);
    let (size, kind) = (code.len() as u32, u32::from(ELF_MACHINE) << 16 | 2);
    let header = [0x464C_457F, 0x1_0101, 0, 0, kind, 1, address, 52, 0, 0, 32 << 16 | 52, 1, 0];
    let segment = [1, 84, address, address, size, size, 5, 2];
    header.into_iter().chain(segment).flat_map(u32::to_le_bytes).chain(code).collect()
}

fn set(register: u8, imm: u16) -> Instruction {
    Instruction::MovImm { d: Reg::new(register), imm }
}

const EXIT: Instruction = Instruction::Trap(3);
const SPIN: Instruction = Instruction::Branch { cond: Cond::Always, offset: 0 };

/// Copies six bytes from standard input to standard output, and exits with their number.
fn echo() -> Vec<u8> {
    let (read, write) = (Instruction::Trap(1), Instruction::Trap(0));
    executable(0, &[set(0, 0), set(1, 0x4000), set(2, 6), read, set(0, 1), write, EXIT])
}

#[test]
fn streams_and_exit_status_are_the_programs() {
    let ran = sim(&echo(), "");
    ran.assert_ends(6, &["1 simulated core in"]);
    assert_eq!(ran.stdout, "typed\n");

    let ran = sim(&echo(), "--json --trace");
    ran.assert_ends(6, &["typed", "mov r1,#0x4000"]);
    let json: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!(
        (&json["device"], &json["instructions"], &json["cycles"]),
        (&"sim".into(), &7.into(), &10.into())
    );
}

#[test]
fn a_bad_buffer_is_the_programs_error() {
    let errno = Instruction::Mov { cond: Cond::Always, d: Reg::new(0), n: Reg::new(3) };
    let program = [set(0, 1), set(1, 0x7FFF), set(2, 6), Instruction::Trap(0), errno, EXIT];
    sim(&executable(0, &program), "").assert_ends(14, &[]);
}

#[test]
fn every_core_runs_and_the_first_failure_is_the_status() {
    let program = [Instruction::Movfs { d: Reg::new(0), special: Special::COREID }, EXIT];
    sim(&executable(0x100, &program), "--cores 16 --chaos 1").assert_ends(8, &["16 simulated"]);
    let large = sim(&executable(0, &program), "--cores 1024 --machine mesh-1024");
    large.assert_ends(1, &["1024 simulated", "extrapolated"]);
}

#[test]
fn programs_that_never_end_are_stopped() {
    let spinning = sim(&executable(0, &[SPIN]), "--cores 4");
    spinning.assert_ends(3, &["no core can make progress", "cores 0 to 3: polling at 0x0"]);
    let count = Instruction::AddImm { d: Reg::new(0), n: Reg::new(0), imm: 1 };
    let counting = executable(0, &[count, Instruction::Branch { cond: Cond::Always, offset: -2 }]);
    sim(&counting, "--max-cycles 5000").assert_ends(3, &["5,000 cycles", "core 0: running"]);
}

#[test]
fn a_call_to_no_code_stops_at_once() {
    let program = [set(1, 0x4000), Instruction::Jalr { n: Reg::new(1) }, EXIT];
    sim(&executable(0, &program), "")
        .assert_ends(3, &["core 0", "jump to 0x00004000, which holds no code"]);
}

#[test]
fn a_misaligned_load_stops_unless_that_is_allowed() {
    let address = Address::displaced(Reg::new(1), 0);
    let load = Instruction::Load { size: Size::Word, d: Reg::new(2), address };
    let program = executable(0, &[set(0, 9), set(1, 0x4002), load, EXIT]);
    sim(&program, "").assert_ends(3, &["misaligned access of 4 bytes at 0x00004002"]);
    sim(&program, "--allow-misaligned").assert_ends(9, &[]);
}

#[test]
fn the_loader_fills_the_sections_of_old_and_new_sdks() {
    for (name, word, status) in [
        ("workgroup_cfg", 3, 32),
        ("workgroup_config", 3, 32),
        ("ext_mem_cfg", 0, 5),
        ("external_mem_config", 0, 5),
    ] {
        let address = Address::displaced(Reg::new(1), word);
        let load = Instruction::Load { size: Size::Word, d: Reg::new(0), address };
        let sections = vec![
            Section::new(".text", 0, SectionKind::Code, encode(&[set(1, 0x28), load, EXIT])),
            Section::new(name, 0x28, SectionKind::Data, vec![0; 40]),
        ];
        let image = hyperstep_image::write(&Contents { sections, ..Contents::default() });
        sim(&image.unwrap(), "").assert_ends(status, &[]);
    }
}

#[test]
fn wrong_files_and_flags_are_refused() {
    let valid = echo();
    let mut foreign = valid.clone();
    foreign[18] = 62;
    for (elf, flags, words) in [
        (&valid[..60], "", "k.elf"),
        (&foreign, "", "k.elf"),
        (&executable(0x7FFE, &[EXIT, EXIT]), "", "32 KiB"),
        (&executable(0x8000_0000, &[EXIT]), "", "0x80000000, where the machine has no memory"),
        (&executable(0x8000_0000, &[EXIT; 20_000]), "", "epiphany-elf-gcc"),
        (&valid, "--cores 17", "from 1 to 16"),
        (&valid, "--cores 0", "from 1 to 16"),
        (&valid, "--trace 1", "cannot trace core 1"),
        (&valid, "--machine k.elf", "k.elf"),
    ] {
        sim(elf, flags).assert_ends(1, &[words]);
    }
}

/// Runs a compiler on one source file, and gives what it made.
fn build(compiler: &Path, flags: &str, name: &str, source: &str) -> Vec<u8> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(name), source).unwrap();
    for file in ["start.S", "link.ld"] {
        let gnu = Path::new(env!("CARGO_MANIFEST_DIR")).join("../ci-sim/gnu");
        fs::copy(gnu.join(file), folder.path().join(file)).unwrap();
    }
    let mut command = Command::new(compiler);
    command.current_dir(&folder).args(flags.split(' ')).args([name, "-o", "k.elf"]);
    let output = command.output().unwrap_or_else(|error| panic!("{}: {error}", compiler.display()));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    fs::read(folder.path().join("k.elf")).unwrap()
}

#[test]
fn a_fault_names_core_address_function_and_line() {
    let source = "__attribute__((noinline)) int peek(volatile int *place) {
            return *place;
        }
        void _start(void) { for (;;) peek((int *)0x9000); }";
    let flags =
        "-g -O1 -march=rv32imafc -mabi=ilp32f -nostdlib -mno-relax -Wl,--emit-relocs,--no-relax";
    let program = build(Path::new("riscv64-unknown-elf-gcc"), flags, "peek.c", source);
    let words =
        ["core 0, in peek at", "peek.c:2", "unmapped address 0x00009000", "peek.c:4", "--chaos 4"];
    sim(&program, "--chaos 4").assert_ends(3, &words);
}

/// A GNU tool for the chip, from the prefix that `HYPERSTEP_EPIPHANY_GNU` names.
fn gnu_tool(name: &str) -> PathBuf {
    let prefix = env::var_os("HYPERSTEP_EPIPHANY_GNU").expect("HYPERSTEP_EPIPHANY_GNU is not set");
    let tool = Path::new(&prefix).join(format!("bin/epiphany-elf-{name}"));
    assert!(tool.exists(), "there is no {}", tool.display());
    tool
}

#[test]
#[ignore = "needs HYPERSTEP_EPIPHANY_GNU"]
fn what_gnu_as_and_ld_made_runs() {
    let (assembler, linker) = (gnu_tool("as"), gnu_tool("ld"));
    let folder = TempDir::new().unwrap();
    let source = "mov r0,#0\nmov r1,#9\non: add r0,r0,r1\nsub r1,r1,#1\nbne on\ntrap 3\n";
    fs::write(folder.path().join("sum.s"), source).unwrap();
    for (tool, arguments) in
        [(assembler, "sum.s -o sum.o"), (linker, "-Ttext=0 -e0 sum.o -o sum.elf")]
    {
        let status = Command::new(tool).current_dir(&folder).args(arguments.split(' ')).status();
        assert!(status.unwrap().success());
    }
    sim(&fs::read(folder.path().join("sum.elf")).unwrap(), "").assert_ends(45, &[]);
}

#[test]
#[ignore = "needs epiphany-elf-gcc under HYPERSTEP_EPIPHANY_GNU"]
fn what_epiphany_gcc_made_runs_with_newlib() {
    let gcc = gnu_tool("gcc");
    let source = "#include <stdio.h>\nint main(void) { printf(\"%d %.2f\\n\", 42, 2.5); return fopen(\"k.elf\", \"r\") ? 1 : 7; }";
    let flags = "-O2 -mlong-calls -nostartfiles -T link.ld start.S";
    let ran = sim(&build(&gcc, flags, "hello.c", source), "");
    ran.assert_ends(7, &[]);
    assert_eq!(ran.stdout, "42 2.50\n");
}

proptest! {
    #![proptest_config(Config {
        cases: 150,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_mutated_executable_never_crashes_the_command(
        edits in prop::collection::vec((any::<Index>(), any::<u8>()), 1..4),
    ) {
        let (d, address) = (Reg::new(2), Address::displaced(Reg::new(1), 1));
        let (store, load) = (
            Instruction::Store { size: Size::Double, d, address },
            Instruction::Load { size: Size::Word, d, address },
        );
        let body = [set(0, 1), set(1, 0x4000), set(2, 6), store, load, Instruction::Trap(0)];
        let mut elf = executable(0, &[&body.repeat(4)[..], &[EXIT]].concat());
        for (index, byte) in edits {
            *index.get_mut(&mut elf) = byte;
        }
        let ran = sim(&elf, "--cores 2 --max-cycles 100000");
        prop_assert!(ran.stderr.contains("error: ") || ran.stderr.contains("Ran "), "{}", ran.stderr);
        prop_assert!(!ran.stderr.contains("panicked"), "{}", ran.stderr);
    }
}
