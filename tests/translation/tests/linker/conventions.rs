//! Assembly that bends RISC-V's conventions is translated rightly, or refused by name.

use std::fs;

use hyperstep_check::{Level, Runtime, agree, compile, translate};

/// The status of a program whose `program` is `body`, or why it was refused.
fn outcome(kind: &str, source: &str) -> Result<u8, String> {
    let folder = tempfile::tempdir().unwrap();
    let (file, program) = (folder.path().join(format!("case.{kind}")), folder.path().join("case"));
    fs::write(&file, source).unwrap();
    compile(Runtime::Bare, &[&file], &["-O2"], &program).unwrap();
    // What is refused need not be fit to run.
    let outcome = translate(&program, &Level::Optimised.options()).and_then(|_| agree(&program));
    outcome.map(|outcome| outcome.status).map_err(|error| format!("{error:#}"))
}

/// `program` saves `ra` around `body`, and `helper` is a leaf.
fn assembly(body: &str, helper: &str) -> Result<u8, String> {
    let function = |name, code: String| {
        format!(".type {name}, @function\n{name}: {code}\n.size {name}, . - {name}\n")
    };
    let program = function(
        "program",
        format!("addi sp, sp, -16; sw ra, 12(sp); {body}\nlw ra, 12(sp); addi sp, sp, 16; ret"),
    );
    outcome(
        "s",
        &format!(
            ".globl program\n{program}{}.data\n.balign 16\n.space 64\ntop: .word 0\n",
            function("helper", helper.into())
        ),
    )
}

#[test]
fn unusual_but_sound_code_gives_its_result() {
    for (body, helper) in [
        ("li tp, 40; li gp, 2; add a0, tp, gp", "ret"),
        ("call helper; beqz t4, 1f; nop; 1: mv a0, t4", "li t4, 42; ret"),
        (
            "li t5, 42; la t0, top; la t1, helper; sw t1, 0(t0); lw t1, 0(t0); jalr t1",
            "mv a0, t5; ret",
        ),
        ("la sp, top; la t1, 1f; li a0, 42; jr t1; li a0, 1; 1: li a7, 93; ecall", "ret"),
        ("li a0, 42; auipc t0, 0; jalr zero, 12(t0); .4byte 0x00150513", "ret"),
        ("li a0, 42; bnez a0, 1f; .option norvc; auipc ra, 0; jalr ra; 1: nop", "ret"),
        ("call helper", "mv t0, s1; li s1, 42; mv a0, s1; mv s1, t0; ret"),
    ] {
        assert_eq!(assembly(body, helper), Ok(42), "{body}");
    }
}

#[test]
fn what_would_be_a_guess_is_refused() {
    for (body, helper, culprit, cause) in [
        ("li tp, 42; call helper", "mv a0, tp; ret", "helper", "reads `tp`"),
        (
            "li gp, 42; call helper",
            "1: addi gp, gp, 1; bltz gp, 1b; mv a0, gp; ret",
            "helper",
            "reads `gp`",
        ),
        ("li s1, 0; call helper; mv a0, s1", "li s1, 42; ret", "program", "changes `s1`"),
        (
            "call helper",
            "la ra, 1f; sw ra, -4(a0); lw ra, -4(a0); ret; 1: ret",
            "helper",
            "return address",
        ),
        ("call helper; .4byte 0x00150513", "jalr zero, 4(ra)", "helper", "another place"),
        ("call helper; addi sp, sp, 16", "addi sp, sp, -16; ret", "program", "another `sp`"),
        ("fcvt.s.w ft0, a0; frflags a0", "ret", "program", "fflags"),
        ("la a0, helper; lw a0, 0(a0)", "ret", "program", "reads or writes instructions"),
        ("la t0, 1f; add t0, t0, a0; jr t0; 1: nop", "ret", "program", "address of an instruction"),
        ("la a0, 1f; call helper; 1: nop", "jr a0", "program", "another function may jump there"),
    ] {
        let error = assembly(body, helper).unwrap_err();
        assert!(
            error.contains(&format!("cannot translate `{culprit}`")) && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn labels_without_a_jump_have_addresses_of_their_own() {
    let source =
        "void *volatile one; unsigned program(void) { here: one = &&here; return one ? 42 : 1; }";
    assert_eq!(outcome("c", source), Ok(42));
    assert_eq!(
        assembly("1: la t0, 1b; 2: la t1, 2b; li a0, 1; beq t0, t1, 3f; li a0, 42; 3: nop", "ret"),
        Ok(42)
    );
}

#[test]
fn a_non_local_goto_may_join_a_computed_one() {
    let source = "volatile int which = 1;
        unsigned program(void) {
            __label__ out;
            static void *const table[] = {&&low, &&high};
            __attribute__((noipa)) void leave(int n) { if (n) goto out; }
            int sum = 0;
            goto *table[which];
        low: return 1;
        high: sum = 40; leave(sum); return 2;
        out: return sum + 2;
        }";
    assert_eq!(outcome("c", source), Ok(42));
}

#[test]
fn a_call_that_never_returns_may_be_followed_by_anything() {
    let source = "void (*volatile leave)(void); volatile int n;
        __attribute__((noipa)) void check(int bad) {
            if (bad > 0) { n = 0; if (bad > 1) { leave(); __builtin_unreachable(); } }
        }
        unsigned program(void) { check(1); return 42; }";
    assert_eq!(outcome("c", source), Ok(42));
}
