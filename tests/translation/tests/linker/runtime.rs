//! The code that the translator adds: interrupt wrappers and stack checks.

use hyperstep_isa::Special;

use crate::{result, translate};

#[test]
fn interrupted_code_notices_nothing() {
    let source = |period: u32| {
        let [config, timer] = [Special::CONFIG, Special::CTIMER0].map(Special::index);
        format!(
            r#"#define MOVTS(special, value) asm volatile(".insn i 0x0b, 2, x0, %0, " #special :: "r"(value))
            volatile unsigned ticks = 1;
            volatile float drift = 1;
            float terms[64];
            void __hyperstep_vector_3(void) {{
                ticks *= ticks | 3;
                drift = drift * 0.5f + 1;
                MOVTS({timer}, {period});
            }}
            unsigned program(void) {{
                MOVTS({timer}, {period});
                MOVTS({config}, {period} ? 0x10 : 0);
                unsigned hash = 1;
                for (unsigned round = 1; round < 300; round++) {{
                    hash = hash * hash + (hash < round << 24 ? round : 7);
                    terms[hash % 64] = round;
                    float sum = 0;
                    for (int i = 0; i < 64; i++) sum += terms[i];
                    hash += (int)sum;
                }}
                return (drift == 2) == ({period} != 0) ? hash : 0;
            }}"#
        )
    };
    let undisturbed = result(&translate(&source(0)).unwrap());
    assert_ne!(undisturbed, 0);
    for period in [61, 97] {
        assert_eq!(result(&translate(&source(period)).unwrap()), undisturbed);
    }
}

/// The exit status of a program that keeps its stack above a canary. It is 42 after an overflow.
fn guarded(work: &str) -> u8 {
    let source = format!(
        r#"volatile unsigned __hyperstep_stack_limit;
        #define CANARY (*(volatile unsigned *)0x5FFC)
        void __hyperstep_stack_overflow(void) {{
            register int status asm("a0") = CANARY == 77 ? 42 : 43;
            asm volatile("li a7, 93; ecall" :: "r"(status));
        }}
        __attribute__((noipa)) int fill(volatile char *bytes, int n) {{ while (n--) bytes[n] = 1; return 1; }}
        __attribute__((noipa)) int leaf(void) {{ char bytes[500]; return fill(bytes, 500); }}
        __attribute__((noipa)) int descend(int n) {{ return n ? leaf() & descend(n - 1) ^ n >> 30 : 1; }}
        __attribute__((noipa)) int reserve(unsigned n) {{ return fill(__builtin_alloca(n), n); }}
        unsigned program(void) {{
            CANARY = 77;
            __hyperstep_stack_limit = 0x6000;
            return {work};
        }}"#
    );
    hyperstep_check::simulate(&translate(&source).unwrap()).unwrap().outcome.status
}

#[test]
fn the_stack_is_checked_before_anything_is_overwritten() {
    let works =
        ["descend(50)", "descend(5000)", "reserve(4000)", "reserve(9000)", "reserve(1 << 30)"];
    assert_eq!(works.map(guarded), [1, 42, 1, 42, 42]);
}
