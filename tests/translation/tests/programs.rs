//! Whole C and Rust programs, against `qemu-riscv32`.

use std::fs;
use std::path::Path;

use hyperstep_check::{
    GccFigures, Outcome, Runtime, agree, benchmarks, compare_with_gcc, compile, epiphany_tool,
    file, succeed, translate,
};
use hyperstep_linker::Toolchain;

fn check_c(runtime: Runtime, sources: &[&Path], level: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join(sources[0].file_stem().unwrap());
    compile(runtime, sources, &[level], &program).unwrap();
    agree(&program).unwrap_or_else(|error| panic!("{level}: {error:#}"))
}

#[test]
fn bare_c_at_each_level() {
    for source in benchmarks()
        .unwrap()
        .into_iter()
        .chain(["programs/control.c", "programs/unwinding.c"].map(file))
    {
        for level in ["-O1", "-O2", "-Os"] {
            assert_eq!(check_c(Runtime::Bare, &[&source], level).output.len(), 4);
        }
    }
}

#[test]
fn translated_c_is_no_slower_and_no_larger_than_gccs() {
    compare_with_gcc(GccFigures::Recorded, tempfile::tempdir().unwrap().path()).unwrap();
}

#[test]
fn the_c_library() {
    let sources = [&*file("programs/library.c"), &*file("runtime/hosted.c")];
    for (runtime, level) in [(Runtime::Hosted, "-O2"), (Runtime::HostedInDram, "-O0")] {
        assert_eq!(check_c(runtime, &sources, level).status, 7);
    }
}

#[test]
fn bare_rust() {
    let folder = tempfile::tempdir().unwrap();
    for level in ["3", "z"] {
        let program = folder.path().join(format!("language-{level}"));
        let mut rustc = Toolchain::find().unwrap().rustc(folder.path()).unwrap();
        rustc.args(["--edition=2024", "-Cpanic=abort", &format!("-Copt-level={level}"), "-o"]);
        succeed(rustc.arg(&program).arg(file("programs/language.rs"))).unwrap();
        let outcome = agree(&program).unwrap();
        assert!(outcome.output.starts_with(b"Square(9) 810\n"));
        assert!(outcome.output.ends_with(b"the len is 120 but the index is 120\n"));
        assert_eq!(outcome.status, 101);
    }
}

#[test]
#[ignore = "needs HYPERSTEP_EPIPHANY_GNU"]
fn gnu_objdump_reads_an_image() {
    let mut objdump = epiphany_tool("objdump").expect("HYPERSTEP_EPIPHANY_GNU names the GNU tools");
    let folder = tempfile::tempdir().unwrap();
    let (program, image) = (folder.path().join("program"), folder.path().join("image"));
    compile(Runtime::Bare, &[&file("programs/control.c")], &["-O2", "-g"], &program).unwrap();
    fs::write(&image, translate(&program, &Default::default()).unwrap()).unwrap();
    let listing = succeed(objdump.args(["--disassemble", "--line-numbers"]).arg(&image)).unwrap();
    for expected in ["elf32-epiphany", "<many_arguments>:", "control.c:", "fmul", "rts"] {
        assert!(listing.contains(expected), "no {expected} in\n{listing}");
    }
    assert!(!listing.contains("*unknown*"), "{listing}");
}
