//! Bad input gets an error that says what is wrong, and never a panic.

use hyperstep_check::file;
use hyperstep_linker::{Error, Options, link};

use crate::{build, translate};

fn refusal(assembly: &str) -> String {
    let source = format!(
        r#"__attribute__((noipa)) void culprit(void) {{ asm volatile("{assembly}"); }}
        unsigned program(void) {{ culprit(); return 0; }}"#
    );
    let error = translate(&source).unwrap_err();
    assert!(matches!(&error, Error::Unsupported { symbol, .. } if symbol == "culprit"), "{error}");
    error.to_string()
}

#[test]
fn what_has_no_translation_is_named_with_its_function() {
    assert!(refusal(".insn r 0x53, 0, 1, f0, f1, f2").contains("0x02208053"));
    assert!(refusal("rdcycle a0").contains("no translation"));
    for change in
        ["fsrmi 2", "li a0, 1; fsrm a0", "li a0, 0x60; fscsr a0", "li a0, 32; csrs fcsr, a0"]
    {
        assert!(refusal(change).contains("rounding mode"));
    }
    assert!(refusal("li a7, 56; ecall").contains("system call 56"));
    assert!(refusal("auipc a0, %got_pcrel_hi(program)").contains("relocation type 20"));
}

#[test]
fn a_rounding_mode_from_a_variable_halts_the_core_unless_it_is_to_nearest() {
    for (write, value, halts) in
        [("fsrm", 0, false), ("fsrm", 3, true), ("fscsr", 0x1F, false), ("fscsr", 0x20, true)]
    {
        let source = format!(
            r#"__attribute__((noipa)) void culprit(int x) {{ asm volatile("{write} %0" :: "r"(x)); }}
            unsigned program(void) {{ culprit({value}); return 0; }}"#
        );
        let error = hyperstep_check::simulate(&translate(&source).unwrap()).err();
        assert_eq!(
            error.is_some_and(|error| error.to_string().contains("culprit")),
            halts,
            "{write} {value}"
        );
    }
}

#[test]
fn other_files_are_told_apart() {
    let source = "int n; unsigned program(void) { return n; }";
    let message = |file: &[u8]| link(file, &Options::default()).unwrap_err().to_string();
    assert!(message(b"").contains("not an ELF file"));
    assert!(message(&translate(source).unwrap()).contains("Epiphany image already"));
    assert!(message(&build(source, &["-r"])).contains("object file"));
    assert!(message(&build(source, &[])[..300]).contains("cut off"));

    let mut plain = build(source, &[]);
    let headers = u32::from_le_bytes(plain[32..36].try_into().unwrap()) as usize;
    const RELA: u8 = 4;
    plain[headers..]
        .chunks_mut(40)
        .filter(|header| header[4] == RELA)
        .for_each(|header| header[4] = 0);
    assert!(message(&plain).contains("--emit-relocs"));
}

#[test]
fn damage_anywhere_causes_no_panic() {
    let rounds =
        std::env::var("HYPERSTEP_DAMAGE_ROUNDS").map_or(200, |rounds| rounds.parse().unwrap());
    let intact = build(&format!("#include {:?}", file("programs/control.c")), &["-Wl,-n"]);
    let mut state = 0x2545_F491_4F6C_DD1Du64;
    let mut random = || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state as usize
    };
    let mut refused = 0;
    for round in 0..rounds {
        let mut damaged = intact.clone();
        for _ in 0..1 + round % 6 {
            damaged[random() % intact.len()] = random() as u8;
        }
        let outcome = std::panic::catch_unwind(|| link(&damaged, &Options::default()));
        refused +=
            usize::from(outcome.unwrap_or_else(|_| panic!("round {round} panicked")).is_err());
    }
    assert!(0 < refused && refused < rounds);
}
