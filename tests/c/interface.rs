//! What the functions of `e_bsp.h` and `host_bsp.h` do. The C programs check themselves.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use hyperstep_c_kernel::OPTIONAL_FUNCTIONS;
use hyperstep_host::Chip;
use hyperstep_image::Image;
use hyperstep_linker::Build;

use crate::tools::{FOLDER, HOST_LIBRARY, build, fail, host, hyperstep, source, succeed};

fn kernel(name: &str) -> Vec<u8> {
    fs::read(build(&["-O2"], &format!("tests/c/{name}.c"), &format!("{name}.elf"))).unwrap()
}

fn rust_kernel(name: &str) -> Vec<u8> {
    let build =
        Build::sources(source("tests/c/rust")).only(name).target_dir(env!("CARGO_TARGET_TMPDIR"));
    build.images().unwrap().products.remove(0).1
}

/// The lines other than warnings, which cores print in no fixed order.
fn results(printed: &str) -> Vec<&str> {
    printed.lines().filter(|line| !line.contains(": warning: ")).collect()
}

/// Runs a kernel on `cores` cores, plainly and under chaos, and returns what it prints.
fn check(name: &str, cores: usize) -> String {
    kernel(name);
    let printed = succeed(&mut host(name, cores));
    for seed in ["1", "2", "3"] {
        assert_eq!(
            results(&succeed(host(name, cores).env("HYPERSTEP_CHAOS", seed))),
            results(&printed)
        );
    }
    printed
}

#[test]
fn remote_memory() {
    check("remote", 16);
    succeed(&mut host("remote", 1));
    succeed(host("remote", 37).env("HYPERSTEP_MACHINE", "epiphany-64"));
}

#[test]
fn messages() {
    check("messages", 7);
}

#[test]
fn streams_of_tokens() {
    check("tokens", 3);
}

#[test]
fn streams_of_chunks() {
    check("chunks", 5);
}

#[test]
fn memory_dma_and_clocks() {
    check("memory", 6);
}

#[test]
fn host_memory_access_callbacks_and_refusals() {
    check("mailbox", 4);
}

#[test]
fn barriers_order_the_cores_lines() {
    let lines = (0..6).rev().map(|turn| format!("$0{}: {turn}\n", turn % 3));
    assert_eq!(check("in_turn", 3), lines.collect::<String>());
}

#[test]
fn the_c_library_works_from_dram() {
    let expected = format!(
        "$00:   -42|ab  |0000beef|z|-9223372036854775808|%\n\
         $00: 0.666666666666667 1.396e+00 0.327195\n$00: {:200}\n$00: one line\n",
        1
    );
    assert_eq!(check("library", 1), expected);
    let sizes = Image::parse(&fs::read(FOLDER.join("library.elf")).unwrap()).unwrap().sizes();
    assert!(sizes.local_bytes() < 7000 && sizes.dram_bytes() > 20_000, "{sizes}");
}

#[test]
fn mistakes_name_their_core_and_line() {
    kernel("misuse");
    succeed(host("misuse", 4).arg("none"));
    let text = fs::read_to_string(source("tests/c/misuse.c")).unwrap();
    for (mistake, cause) in [
        ("sync", "disagree on their syncs"),
        ("bounds", "8 bytes at offset 4 lie outside"),
        ("negative", "at offset -4"),
        ("unregistered", "is not registered"),
        ("rank", "there is no core -1"),
        ("closed", "not open"),
        ("abort", "gave up at 2.5"),
        ("assert", "assertion failed"),
    ] {
        let line =
            1 + text.lines().position(|line| line.ends_with(&format!("/* {mistake} */"))).unwrap();
        let complaint = fail(host("misuse", 4).arg(mistake), 3);
        for expected in [cause, "core 2", &format!("misuse.c:{line}")] {
            assert!(complaint.contains(expected), "no `{expected}` in:\n{complaint}");
        }
    }
}

#[test]
fn the_examples_are_right_at_each_level() {
    for (name, expected) in [
        ("hello", "$15: Hello from core 15 of 16"),
        ("inner_product", "is 60021, and should be 60021"),
        ("cannon", "0 of 4096 entries are wrong"),
        ("lu", "After 24 columns, 0 entries of LU are wrong"),
    ] {
        let host = build(
            &["--host", "-O2"],
            &format!("c/examples/{name}/host.c"),
            &format!("{name}/host"),
        );
        for level in ["-O0", "-O2", "-O3", "-Os"] {
            build(&[level], &format!("c/examples/{name}/kernel.c"), &format!("{name}/kernel.elf"));
            let chaos = (level == "-O3").then_some(("HYPERSTEP_CHAOS", "1"));
            let printed = succeed(Command::new(&host).env_clear().envs(chaos));
            assert!(printed.contains(expected), "{name} at {level}: {printed}");
        }
    }
}

#[test]
fn hello_is_small_and_needs_no_host_program() {
    let image = build(&["-O2"], "c/examples/hello/kernel.c", "hello.elf");
    let bytes = Image::parse(&fs::read(&image).unwrap()).unwrap().sizes().local_bytes();
    println!("hello takes {bytes} bytes of local memory");
    assert!(bytes < 3500);
    assert_eq!(
        succeed(hyperstep("run").args(["--cores", "1"]).arg(image)),
        "$00: Hello from core 0 of 1\n"
    );
}

#[test]
fn a_rust_kernel_runs_under_a_c_host() {
    let host = build(&["--host"], "c/examples/inner_product/host.c", "mixed/host");
    fs::write(host.with_file_name("kernel.elf"), rust_kernel("inner_product")).unwrap();
    assert!(succeed(&mut Command::new(host)).contains("is 60021,"));
}

#[test]
fn under_a_rust_host_c_syncs_and_puts_stay_near_rusts_costs() {
    let cycles = |image: Vec<u8>| {
        Chip::new().unwrap().load(&image).unwrap().run().unwrap().values::<u32>().unwrap()
    };
    let (c, rust) = (cycles(kernel("costs")), cycles(rust_kernel("costs")));
    println!("cycles of 50 supersteps: {c:?} in C, {rust:?} in Rust");
    assert_eq!((c.len(), rust.len()), (3, 3));
    // BSPlib's put must first find its area by the address, which shows in a put of one word.
    let most_percent = [112, 130, 110];
    let is_near = |((c, rust), percent)| c * 100 <= rust * percent;
    assert!(c.iter().zip(&rust).zip(most_percent).all(is_near), "{c:?} in C, {rust:?} in Rust");
}

fn is_interface(name: &str) -> bool {
    name.starts_with("bsp_") || name.starts_with("ebsp_")
}

fn declared(header: &str) -> BTreeSet<String> {
    let text = fs::read_to_string(source(header)).unwrap();
    let before_brackets =
        text.lines().filter_map(|line| line.split_once('(')?.0.rsplit([' ', '*']).next());
    before_brackets.filter(|name| is_interface(name)).map(String::from).collect()
}

fn defined(nm: &mut Command) -> BTreeSet<String> {
    let listing = succeed(nm.args(["--defined-only", "--extern-only"]));
    listing.split_whitespace().filter(|name| is_interface(name)).map(String::from).collect()
}

#[test]
fn headers_and_exported_symbols_agree() {
    assert_eq!(
        declared("c/host/include/host_bsp.h"),
        defined(Command::new("nm").arg(&*HOST_LIBRARY))
    );

    let glue = build(&["-c"], "c/kernel/libc.c", "libc.o");
    let mut exported = defined(Command::new("riscv64-unknown-elf-nm").arg(glue));
    let always = kernel_exports(None);
    for (feature, functions) in OPTIONAL_FUNCTIONS {
        let added = &kernel_exports(Some(feature)) - &always;
        assert_eq!(added, functions.iter().map(|name| name.to_string()).collect(), "{feature}");
        exported.extend(added);
    }
    assert_eq!(declared("c/kernel/include/e_bsp.h"), &exported | &always);
}

/// The functions of `hyperstep-c-kernel` with one feature, or with none.
fn kernel_exports(feature: Option<&str>) -> BTreeSet<String> {
    let folder = FOLDER.join("runtime");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("lib.rs"), "#![no_std]\nextern crate hyperstep_c_kernel;\n").unwrap();
    let build = Build::sources(&folder).target_dir(hyperstep_linker::cache_folder().join("c"));
    let feature = feature.map(|feature| format!("hyperstep-c-kernel/{feature}"));
    let built = feature.into_iter().fold(build, Build::feature).runtime_library("c").unwrap();
    let archive = folder.join("runtime.a");
    fs::write(&archive, &built.products[0].1).unwrap();
    defined(Command::new("riscv64-unknown-elf-nm").arg(archive))
}
