//! Where code and data go, and what happens if they do not fit.

use hyperstep_image::Image;
use hyperstep_isa::map::{DRAM_BASE, bank, is_local};
use hyperstep_linker::{Error, Options, link};

use crate::{address, build, result, translate};

#[test]
fn sections_force_a_place() {
    let image = translate(
        r#"#define IN(name) __attribute__((section(name), noipa))
        __attribute__((section(".bank2.data"))) int two = 2;
        __attribute__((section(".dram.data"))) int far = 30;
        IN(".local.text") int near(void) { return 400; }
        IN(".bank1.text") int one(void) { return two; }
        IN(".dram.text") int slow(void) { return far + near(); }
        unsigned program(void) { return one() + slow(); }"#,
    )
    .unwrap();
    assert_eq!(result(&image), 432);
    assert_eq!([bank(address(&image, "one")), bank(address(&image, "two"))], [1, 2]);
    assert!(address(&image, "slow") >= DRAM_BASE && address(&image, "far") >= DRAM_BASE);
    assert!(is_local(address(&image, "near")));
    assert!(address(&image, "__hyperstep_heap_start") > address(&image, "two"));
}

#[test]
fn small_variables_are_reached_near_address_0_and_wherever_they_must_go() {
    for (filler, is_near) in [(8, true), (3000, false), (8100, false)] {
        let image = translate(&format!(
            r#"__attribute__((section(".bank0.data"))) volatile char filler[{filler}] = {{3}};
            volatile char byte = 1; volatile short half; volatile int table[8], index = 5;
            unsigned program(void) {{
                half = 20; table[index] = 300; table[index - 1] = 4000; table[0] = 0;
                return filler[0] + byte + half + table[5] + table[index - 1] + table[0];
            }}"#
        ))
        .unwrap();
        assert_eq!(result(&image), 4324, "after {filler} bytes");
        assert_eq!(address(&image, "byte") < 2048, is_near);
    }
}

#[test]
fn what_only_cold_code_reaches_goes_to_dram() {
    let image = translate(
        "#define CALLED __attribute__((noipa))
        CALLED int shared(int n) { return n + 1; }
        CALLED int helper(int n) { return 2 * n; }
        CALLED int unused(int n) { return n - 1; }
        CALLED __attribute__((cold)) int rare(int n) { return helper(shared(n)) + 1; }
        unsigned program(void) { return shared(1) == 2 ? rare(3) : 0; }",
    )
    .unwrap();
    assert_eq!(result(&image), 9);
    let local = ["shared", "helper", "rare"].map(|name| is_local(address(&image, name)));
    assert_eq!(local, [true, false, false]);
    assert!(Image::parse(&image).unwrap().symbol("unused").is_none());
}

#[test]
fn work_after_a_cold_call_stays_local() {
    // LLVM marks such a function cold by itself.
    let image = translate(
        "#define COLD __attribute__((noipa, cold))
        volatile int total;
        COLD void announce(void) { total = 5; }
        COLD int work(int n) { announce(); while (n--) total += n; return total; }
        unsigned program(void) { return work(4); }",
    )
    .unwrap();
    assert_eq!(result(&image), 11);
    assert!(is_local(address(&image, "work")) && !is_local(address(&image, "announce")));
}

#[test]
fn a_cold_function_that_never_ends_goes_to_dram() {
    let image = translate(
        "volatile int total;
        __attribute__((noipa, cold)) void stop(void) { for (;;) total++; }
        unsigned program(void) { if (total) stop(); return 0; }",
    )
    .unwrap();
    assert!(!is_local(address(&image, "stop")));
}

#[test]
fn too_much_data_is_named() {
    let error =
        translate("int table[9000]; unsigned program(void) { return table[77]; }").unwrap_err();
    let Error::DoesNotFit(overflow) = &error else { panic!("{error}") };
    assert_eq!(overflow.largest[0], ("table".into(), 36000));
    assert!(error.to_string().contains(".dram.rodata"), "{error}");
}

#[test]
fn too_deep_a_stack_is_named() {
    let error = translate(
        "__attribute__((noipa)) int inner(int n) { volatile char b[20000]; return b[n]; }
        __attribute__((noipa)) int outer(int n) { volatile char b[20000]; return inner(n) + b[n]; }
        unsigned program(void) { return outer(1); }",
    )
    .unwrap_err();
    let Error::DoesNotFit(overflow) = &error else { panic!("{error}") };
    let large = overflow.deepest.iter().filter(|frame| frame.1 >= 20000);
    assert_eq!(large.map(|frame| &frame.0).collect::<Vec<_>>(), ["outer", "inner"]);
}

#[test]
fn a_full_bank_is_named() {
    let source = r#"__attribute__((section(".bank1.data"))) char big[8200] = {1};
        unsigned program(void) { return big[5]; }"#;
    let message = translate(source).unwrap_err().to_string();
    assert!(message.contains("bank 1") && message.contains("8 too many"), "{message}");
}

const RARE: &str = "volatile int total;
    __attribute__((noipa, cold)) int rare(int n) { return n + total; }
    __attribute__((noipa)) int usual(int n) { return 2 * n; }
    unsigned program(void) { return total ? rare(1) : usual(21); }";

#[test]
fn tuning_keeps_cold_code_that_returns_local() {
    let is_kept =
        |options: Options| is_local(address(&link(&build(RARE, &[]), &options).unwrap(), "rare"));
    assert_eq!([false, true].map(|tune| is_kept(Options::default().tune(tune))), [false, true]);
}

#[test]
fn cold_code_gives_way_when_room_runs_out() {
    let source = "volatile int total; volatile char data[30000];
        #define TEN(x) x x x x x x x x x x
        __attribute__((noipa, cold)) void rare(void) { TEN(TEN(TEN(total += 1000;))) }
        unsigned program(void) { if (data[7]) rare(); return 0; }";
    let image = link(&build(source, &[]), &Options::default().tune(true)).unwrap();
    assert!(!is_local(address(&image, "rare")));
}

#[test]
fn options_place_functions_by_name() {
    let image =
        link(&build(RARE, &[]), &Options::default().dram("*a*").local("r*e").local("program"))
            .unwrap();
    assert_eq!(result(&image), 42);
    assert_eq!(["rare", "usual"].map(|name| is_local(address(&image, name))), [true, false]);
}

#[test]
fn too_much_code_is_offered_the_cheaper_remedy_first() {
    let source = "volatile int total; volatile char data[30000];
        #define TEN(x) x x x x x x x x x x
        unsigned program(void) { TEN(TEN(TEN(total += 1000;))) return data[7]; }";
    let message = translate(source).unwrap_err().to_string();
    let [size, dram] =
        ["opt-level = \"z\"", "#[dram]"].map(|remedy| message.find(remedy).expect(&message));
    assert!(size < dram, "{message}");
}
