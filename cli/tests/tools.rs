//! The commands that make and inspect images, and the manners that all commands share.

use std::fs;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

fn hyperstep(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hyperstep"));
    command.current_dir(folder).args(arguments.split(' '));
    command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap());
    command
}

fn stdout(folder: &Path, arguments: &str) -> String {
    let output = hyperstep(folder, arguments).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, code: i32, words: &[&str]) {
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not all in:\n{message}");
    assert!(!message.contains('\x1b'), "colour or a progress bar off a terminal: {message}");
}

const KERNEL_START: &str = "#![no_std]\n#![no_main]\nuse hyperstep_kernel::prelude::*;\n";

/// A folder with one kernel, whose own text starts at line 4 of `k.rs`.
fn kernel_folder(text: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    fs::write(folder.path().join("k.rs"), format!("{KERNEL_START}{text}")).unwrap();
    folder
}

#[test]
fn every_command_has_an_example_in_its_help_and_a_row_in_the_manual() {
    let manual = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/commands.md");
    let manual = fs::read_to_string(manual).unwrap();
    let mut pending = vec![String::new()];
    let mut count = 0;
    while let Some(command) = pending.pop() {
        let help = stdout(Path::new("."), &format!("{command}--help"));
        assert!(help.contains("Example"), "no example for `{command}`");
        let children = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        for line in children.take_while(|line| !line.is_empty()) {
            let name = line.split_whitespace().next().unwrap();
            if name != "help" {
                assert!(!command.is_empty() || manual.contains(&format!("| `{name}")), "{name}");
                pending.push(format!("{command}{name} "));
                count += 1;
            }
        }
    }
    assert!(count > 15);
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    assert!(stdout(Path::new("."), "completions bash").contains("matmul"));
    for arguments in ["completions zsh", "predict dot 1000", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = hyperstep(Path::new("."), arguments);
        let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{arguments}");
    }
}

#[test]
fn a_file_that_is_no_image_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("text.elf"), "words").unwrap();
    fs::copy("/bin/true", folder.join("host.elf")).unwrap();
    for command in ["size", "disasm", "run", "sim", "link -o out.elf"] {
        for file in ["missing.elf", "text.elf", "host.elf"] {
            assert_refused(
                hyperstep(folder, &format!("{command} {file}")).output().unwrap(),
                1,
                &[file],
            );
        }
    }
    assert!(!folder.join("out.elf").exists());
    assert_refused(hyperstep(folder, "size").output().unwrap(), 2, &["K.elf"]);
}

#[test]
fn a_panic_shows_its_calls_and_the_tools_show_its_code() {
    let folder = kernel_folder(
        "#[inline(never)]\n\
         fn pick(index: usize) -> u32 { [5, 6, 7][index] }\n\
         #[entry]\n\
         fn main(world: World) -> Result<()> {\n\
             let value = pick(world.pid());\n\
             world.send_up(&value)\n\
         }\n",
    );
    let folder = folder.path();
    stdout(folder, "build . -o k.elf");
    let output = hyperstep(folder, "run k.elf --cores 4").output().unwrap();
    assert_refused(output, 3, &["core 3", "index out of bounds", "k.rs:5", "k.rs:8"]);

    let listing = stdout(folder, "disasm k.elf pick");
    assert!(listing.contains("k::pick:") && listing.contains("k.rs:5  fn pick"), "{listing}");
    assert_refused(hyperstep(folder, "disasm k.elf absent").output().unwrap(), 1, &["`absent`"]);

    let sizes: Value = serde_json::from_str(&stdout(folder, "size k.elf --json")).unwrap();
    let banks = sizes["bank_bytes"].as_array().unwrap().iter().map(|b| b.as_u64().unwrap());
    assert_eq!(sizes["local_bytes"], banks.sum::<u64>());
    assert!(sizes["dram_bytes"].as_u64() > Some(0), "the panic's formatting belongs in DRAM");
    assert!(sizes["stack"]["bytes"].as_u64() > Some(0));

    let traced = hyperstep(folder, "run k.elf --cores 2 --trace 1").output().unwrap();
    assert!(traced.status.success());
    assert!(String::from_utf8_lossy(&traced.stderr).contains("rti"));
}

#[test]
fn a_build_that_fails_says_why_and_writes_nothing() {
    for (text, words) in [
        (
            "#[entry]\nfn main(_: World) { let _: u8 = \"text\"; }",
            &["error[E0308]", "k.rs:5:33"][..],
        ),
        (
            "static HUGE: [core::sync::atomic::AtomicU32; 9000] = [const { core::sync::atomic::AtomicU32::new(0) }; 9000];\n\
             #[entry]\nfn main(w: World) { HUGE[w.pid()].fetch_add(1, core::sync::atomic::Ordering::Relaxed); }",
            &["k::HUGE", "36000", "bank 0", "dram"],
        ),
    ] {
        let folder = kernel_folder(text);
        assert_refused(hyperstep(folder.path(), "build . -o k.elf").output().unwrap(), 1, words);
        assert!(!folder.path().join("k.elf").exists());
    }
}

#[test]
fn a_kernel_crate_brings_its_own_c_and_assembly() {
    let folder = kernel_folder(
        "unsafe extern \"C\" { safe fn triple(x: u32) -> u32; safe fn next(x: u32) -> u32; }\n\
         #[entry]\nfn main(world: World) { println!(\"{}\", triple(next(world.nprocs() as u32))); }",
    );
    let folder = folder.path();
    let runtime = Path::new(env!("CARGO_MANIFEST_DIR")).join("../kernel");
    let manifest = format!(
        "[package]\nname = \"k\"\nedition = \"2024\"\n\
         metadata.hyperstep.files = [\"triple.c\", \"next.S\"]\n\
         [[bin]]\nname = \"k\"\npath = \"k.rs\"\n\
         [dependencies]\nhyperstep-kernel.path = {runtime:?}\n[workspace]\n"
    );
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    let next =
        ".globl next\n.type next, @function\nnext: addi a0, a0, 1\nret\n.size next, . - next\n";
    fs::write(folder.join("next.S"), next).unwrap();
    for (factor, line) in [(3, "$00: 6\n"), (5, "$00: 10\n")] {
        let triple = format!("unsigned triple(unsigned x) {{ return {factor} * x; }}\n");
        fs::write(folder.join("triple.c"), triple).unwrap();
        stdout(folder, "build -o k.elf");
        assert_eq!(stdout(folder, "run k.elf --cores 1"), line);
    }

    fs::write(folder.join("triple.c"), "int triple(void) { return absent; }\n").unwrap();
    let build = || hyperstep(folder, "build -o k.elf");
    assert_refused(build().output().unwrap(), 1, &["triple.c:1", "absent"]);
    let no_compiler = build().env("HYPERSTEP_CC", "no-such-cc").output().unwrap();
    assert_refused(no_compiler, 1, &["no-such-cc", "apt-get install gcc-riscv64-unknown-elf"]);
}

#[test]
fn new_never_overwrites() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir_all(folder.join("p/src")).unwrap();
    fs::write(folder.join("p/src/main.rs"), "mine").unwrap();
    assert_refused(hyperstep(folder, "new p").output().unwrap(), 1, &["p/src/main.rs"]);
    assert_eq!(fs::read_to_string(folder.join("p/src/main.rs")).unwrap(), "mine");
    assert_eq!(fs::read_dir(folder.join("p")).unwrap().count(), 1);
}
