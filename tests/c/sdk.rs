//! Programs for the vendor's SDK, built and run by their own scripts after `hyperstep sdk`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use hyperstep_image::Image;

use crate::tools::{FOLDER, fail, hyperstep, source, succeed};

/// Each program that has no assembly, with what it prints.
const PLAIN: [(&str, &str); 4] = [
    ("tour", "passed\n"),
    ("greetings", "2 + 3 is 5\npassed\n"),
    ("layouts", "passed\n"),
    ("relay", "one two\npassed\n"),
];
const ASSEMBLY: (&str, &str) = ("assembly", "passed\n");
const ARM_COMPILER: &str =
    "python3 -m ziglang cc -target arm-linux-gnueabihf.2.17 -mcpu=cortex_a9 -lunwind";
const QEMU: &str = "qemu-arm -cpu cortex-a9 -L /usr/arm-linux-gnueabihf";

/// The name asks much of the quoting in `setup.sh` and the wrappers.
static HOME: LazyLock<PathBuf> = LazyLock::new(|| {
    succeed(hyperstep("sdk").arg("it's $HOME"));
    FOLDER.join("it's $HOME")
});

/// A folder in which scripts run, with the environment that they get.
struct Shell {
    home: PathBuf,
    folder: PathBuf,
    variables: Vec<(&'static str, String)>,
}

impl Shell {
    /// With a copy of the test programs, and as if the GNU tools were not installed.
    fn new(name: &str) -> Self {
        let folder = FOLDER.join(name);
        succeed(Command::new("cp").arg("-R").arg(source("tests/c/sdk")).arg(&folder));
        Self {
            home: HOME.clone(),
            folder,
            variables: vec![("HYPERSTEP_EPIPHANY_GNU", "/nowhere".into())],
        }
    }

    fn with_gcc(name: &str) -> Self {
        Self { variables: Vec::new(), ..Self::new(name) }
    }

    fn set(mut self, name: &'static str, value: &str) -> Self {
        self.variables.push((name, value.into()));
        self
    }

    fn on_arm(self) -> Self {
        static HOME: LazyLock<PathBuf> = LazyLock::new(|| {
            let library = env::var_os("HYPERSTEP_ARM_LIBRARY").expect("`just sdk-arm` runs this");
            let mut sdk = hyperstep("sdk");
            sdk.env("HYPERSTEP_HOST_LIBRARY", library).env("HYPERSTEP_HOST_CC", ARM_COMPILER);
            succeed(sdk.args(["arm-home", "--host-target", "armv7-unknown-linux-gnueabihf"]));
            FOLDER.join("arm-home")
        });
        Self { home: HOME.clone(), ..self }.set("EMULATOR", QEMU)
    }

    fn command(&self, line: &str) -> Command {
        let mut shell = Command::new("timeout");
        shell.args(["600", "sh", "-ec", &format!(". \"$0/setup.sh\"; {line}")]).arg(&self.home);
        shell.current_dir(&self.folder).envs(self.variables.iter().cloned());
        shell
    }

    /// Builds a program, and runs it plainly and under this many seeds.
    fn check(&self, (program, printed): (&str, &str), seeds: u64) {
        succeed(&mut self.command(&format!("{program}/build.sh")));
        for seed in [String::new()].into_iter().chain((1..=seeds).map(|seed| seed.to_string())) {
            let mut run = self.command(&format!("{program}/run.sh"));
            assert_eq!(
                succeed(run.env("HYPERSTEP_CHAOS", &seed)),
                printed,
                "{program}, seed {seed:?}"
            );
        }
    }

    fn is_translated(&self, image: &str) -> bool {
        let image = Image::parse(&fs::read(self.folder.join(image)).unwrap()).unwrap();
        image.section_data(".hyperstep.version").is_some()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.join(name), text).unwrap();
    }
}

fn seeds() -> u64 {
    env::var("HYPERSTEP_SEEDS").map_or(2, |count| count.parse().unwrap())
}

#[test]
fn plain_programs_pass_by_the_translator() {
    let shell = Shell::new("translated");
    PLAIN.into_iter().for_each(|program| shell.check(program, seeds()));
}

#[test]
#[ignore = "needs epiphany-elf-gcc; `just sdk` runs it"]
fn plain_programs_pass_by_epiphany_gcc() {
    let shell = Shell::with_gcc("native").set("HYPERSTEP_SDK_COMPILER", "gnu");
    PLAIN.into_iter().for_each(|program| shell.check(program, seeds()));
    assert!(!shell.is_translated("tour/bin/group.elf"));
}

#[test]
#[ignore = "needs epiphany-elf-gcc; `just sdk` runs it"]
fn only_assembly_goes_to_epiphany_gcc() {
    let shell = Shell::with_gcc("mixed");
    shell.check(ASSEMBLY, seeds());
    shell.check(PLAIN[2], 0);
    assert!(shell.is_translated("layouts/bin/pinned.elf"));

    // GNU's own S-records hold the same bytes as ours.
    let convert = "cd layouts/bin; e-objcopy -O srec pinned.elf ours.srec; e-objcopy -O srec --srec-len 16 pinned.elf theirs.srec";
    succeed(&mut shell.command(convert));
    let read = |name: &str| {
        hyperstep_c_sdk::srec::read(&fs::read_to_string(shell.folder.join(name)).unwrap()).unwrap()
    };
    assert_eq!(read("layouts/bin/ours.srec"), read("layouts/bin/theirs.srec"));
}

#[test]
#[ignore = "needs the host library for ARM; `just sdk-arm` runs it"]
fn hosts_pass_under_qemu() {
    let shell = Shell::new("arm").on_arm();
    PLAIN.into_iter().for_each(|program| shell.check(program, seeds()));

    // Zig's compiler is of those that would refuse this.
    shell.write("old.c", "main() { char *p = 5; long *q = p; usleep(1); return q; }");
    fail(&mut shell.command("a-gcc old.c -o old; $EMULATOR ./old"), 5);
}

#[test]
#[ignore = "needs both; `just sdk` runs it"]
fn hosts_pass_under_qemu_with_epiphany_gcc() {
    let shell = Shell::with_gcc("arm-native").set("HYPERSTEP_SDK_COMPILER", "gnu").on_arm();
    PLAIN.into_iter().chain([ASSEMBLY]).for_each(|program| shell.check(program, seeds()));
}

#[test]
fn the_programs_call_every_function_of_the_headers() {
    let words = |text: &str| -> BTreeSet<String> {
        let calls = text.split_inclusive('(').filter_map(|piece| piece.strip_suffix('('));
        let names = calls
            .filter_map(|piece| piece.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next());
        names
            .filter(|name| name.starts_with("e_") || name.starts_with("ee_"))
            .map(String::from)
            .collect()
    };
    let text_of = |is_host: bool| -> String {
        let folders =
            PLAIN.map(|(program, _)| fs::read_dir(source("tests/c/sdk").join(program)).unwrap());
        let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
        files
            .filter(|file| file.ends_with("host.c") == is_host)
            .map(|file| fs::read_to_string(file).unwrap())
            .collect()
    };
    for (header, is_host) in
        [(hyperstep_c_sdk::E_HAL_H, true), (hyperstep_c_sdk::KERNEL_HEADERS[0].1, false)]
    {
        let (declared, called) = (words(header), words(&text_of(is_host)));
        assert!(
            declared.len() > 30 && declared.is_subset(&called),
            "{:?}",
            declared.difference(&called)
        );
    }
}

#[test]
fn what_cannot_be_built_says_what_to_do() {
    let shell = Shell::new("refusals");
    let complaint = |line: &str| fail(&mut shell.command(line), 1);
    for (line, wanted) in [
        ("e-gcc assembly/kernel.c", "(at assembly/kernel.c:12), so it needs epiphany-elf-gcc"),
        ("e-gcc -c assembly/twice.S", "build-gnu.sh"),
        ("e-gcc assembly/vector.c", "the handler on_timer in a vector without e_irq_attach"),
        ("echo 'char a[33000]; int main() { return a[a[0]]; }' >a.c; e-gcc a.c", "with fast.ldf"),
        ("e-as assembly/twice.S", "needs epiphany-elf-as"),
        ("echo 'int main( {' >bad.c; e-gcc bad.c", "compiling bad.c failed"),
        ("e-gcc -T none.ldf tour/beat.c", "cannot read the linker script none.ldf"),
        ("HYPERSTEP_SDK_COMPILER=both e-gcc tour/beat.c", "choose `translator` or `gnu`"),
        (
            "echo 'char a[9000] __attribute__((section(\".data_bank1\"))), b __attribute__((section(\".data_bank2\")));' >a.c; e-gcc a.c tour/beat.c",
            "does not fit in the memory from 0x2000 to 0x4000",
        ),
        (
            "echo 'SECTIONS { .a ADDR(.text) + 4 : { *(scratch) } }' >a.ldf; e-gcc -T a.ldf tour/group.c",
            "the address of the section scratch depends on sizes",
        ),
    ] {
        let said = complaint(line);
        assert!(said.contains(wanted), "{line}:\n{said}");
    }
    assert!(!shell.folder.join("a.out").exists());
    assert!(fail(hyperstep("sdk").arg(&shell.folder), 1).contains("holds other files"));
}

/// Runs a kernel on two cores with a host that waits for word 0x4000 of the second.
fn run_alone(shell: &Shell, body: &str) -> (Option<i32>, String, String) {
    static HOST: LazyLock<PathBuf> =
        LazyLock::new(|| crate::tools::build(&["--host"], "tests/c/sdk/waiter.c", "waiter"));
    shell.write("k.cpp", &format!("#include <e_lib.h>\n#include <assert.h>\n#include <vector>\nint main() {{\n{body}\n}}\n"));
    succeed(hyperstep("cc").current_dir(&shell.folder).args(["-O2", "k.cpp", "-o", "k.elf"]));
    let output = Command::new(&*HOST).env_clear().current_dir(&shell.folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code(), text(output.stdout), text(output.stderr))
}

#[test]
fn cc_builds_such_programs_too_and_their_mistakes_get_a_line() {
    let shell = Shell::new("alone");
    let answer =
        "std::vector<unsigned> ids{e_get_coreid()}; *(volatile unsigned *)0x4000 = ids.at(0);";
    assert_eq!(run_alone(&shell, answer), (Some(0), "0x809\n".into(), String::new()));

    let (status, _, said) =
        run_alone(&shell, "if (e_get_coreid() & 1) *(volatile int *)0x9000 = 1;");
    assert!(status == Some(3) && said.starts_with("error: core (0, 1), in main at "), "{said}");
    assert!(said.contains("k.cpp:5: store to unmapped address"), "{said}");

    let (_, printed, said) = run_alone(&shell, "assert(e_get_coreid() == 0x808);");
    assert_eq!(printed, "0\n");
    for part in [
        "assertion failed: e_get_coreid()",
        "k.cpp:5: the kernel has aborted",
        "core (0, 0): ended with status 0",
    ] {
        assert!(said.contains(part), "{said}");
    }

    shell.write(
        "mixed.c",
        "#include <e_bsp.h>\n#include <e-lib.h>\nint main() { return bsp_pid() + e_get_coreid(); }",
    );
    let said = fail(hyperstep("cc").arg(Path::new("alone/mixed.c")), 1);
    assert!(said.contains("cannot be mixed with Epiphany BSP"), "{said}");
}

#[test]
fn e_run_runs_a_kernel_without_a_host() {
    let shell = Shell::new("run");
    shell.write("k.c", "#include <stdio.h>\nint main() { printf(\"%.2f\\n\", 0.25); return 7; }");
    let printed = succeed(&mut shell.command("e-gcc k.c -o k.elf; e-run k.elf || echo $?"));
    assert_eq!(printed, "0.25\n7\n");
}

#[test]
fn a_run_script_may_ask_for_sudo_where_there_is_none() {
    let line = r#"ln -s "$(command -v env)" .; PATH=$PWD:${PATH##*:}; sudo -E ASKED=yes env"#;
    assert!(succeed(&mut Shell::new("sudo").command(line)).contains("ASKED=yes\n"));
}

#[test]
fn a_host_may_have_a_variable_of_its_own_named_e_platform() {
    let shell = Shell::new("own-name");
    let text =
        "#include <e-hal.h>\nint e_platform = 5;\nint main() { e_init(0); return e_platform; }";
    shell.write("h.c", text);
    let line = r#"tools=$EPIPHANY_HOME/tools/host; gcc h.c -I"$tools/include" -L"$tools/lib" -le-hal; ./a.out"#;
    fail(&mut shell.command(line), 5);
}

#[test]
fn a_makefile_for_epiphany_bsp_works_unchanged_and_its_host_reports() {
    let shell = Shell::new("bsp").set("HYPERSTEP_REPORT", "page.html");
    succeed(
        Command::new("cp").arg("-R").arg(source("c/examples/inner_product/.")).arg(&shell.folder),
    );
    let lines = "epiphany-elf-gcc -std=c99 -O3 -T ../ebsp_fast.ldf -o kernel.elf kernel.c -L../lib -le-bsp -le-lib
        epiphany-elf-objcopy --srec-forceS3 --output-target srec kernel.elf kernel.srec
        arm-linux-gnueabihf-gcc -std=c99 -o host host.c -L../lib -lhost-bsp -le-hal -le-loader; ./host";
    assert!(succeed(&mut shell.command(lines)).contains("is 60021, and should be 60021"));
    let page = fs::read_to_string(shell.folder.join("page.html")).unwrap();
    assert!(page.contains("kernel.c:") && page.contains("All figures are simulated"), "{page}");
}

#[test]
fn a_report_names_the_lines_of_each_image() {
    let shell = Shell::new("reported").set("HYPERSTEP_REPORT", "page.html");
    shell.check(PLAIN[2], 0);
    let page = fs::read_to_string(shell.folder.join("layouts/bin/page.html")).unwrap();
    assert!(page.contains("pinned.c:") && page.contains("large.c:"), "{page}");
}
