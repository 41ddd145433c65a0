//! What `hyperstep sdk` needs to stand in for Adapteva's Epiphany SDK: the headers, e-lib in C, the
//! linker scripts, and readers of such scripts and of S-records.
//!
//! These items only join Hyperstep's own crates, and may change in any release.

pub mod script;
pub mod srec;

/// A file's name and text.
pub type File = (&'static str, &'static str);

macro_rules! files {
    ($folder:literal: $($name:literal)*) => {
        &[$(($name, include_str!(concat!("../", $folder, "/", $name)))),*]
    };
}

/// The text of `e-hal.h`, which needs no other header of ours.
pub const E_HAL_H: &str =
    concat!(include_str!("../include/constants.h"), include_str!("../include/e-hal.h"));

const TO_E_HAL: &str = "#include \"e-hal.h\"\n";
const TO_E_LIB: &str = "#include \"e_lib.h\"\n";

/// The headers for host programs.
pub const HOST_HEADERS: &[File] = &[
    ("e-hal.h", E_HAL_H),
    ("e_hal.h", TO_E_HAL),
    ("e-loader.h", TO_E_HAL),
    ("e_loader.h", TO_E_HAL),
];

/// The headers for kernels.
pub const KERNEL_HEADERS: &[File] = &[
    (
        "e_lib.h",
        concat!(include_str!("../include/constants.h"), include_str!("../include/e_lib.h")),
    ),
    ("e-lib.h", TO_E_LIB),
    ("e_common.h", TO_E_LIB),
    ("e_coreid.h", TO_E_LIB),
    ("e_ctimers.h", TO_E_LIB),
    ("e_dma.h", TO_E_LIB),
    ("e_ic.h", TO_E_LIB),
    ("e_mem.h", TO_E_LIB),
    ("e_mutex.h", TO_E_LIB),
    ("e_regs.h", TO_E_LIB),
    ("e_shm.h", TO_E_LIB),
    ("e_types.h", TO_E_LIB),
];

/// The members of `libe-lib.a`, for both compilers.
pub const E_LIB: &[File] = files!("kernel":
    "addresses.c" "barrier.c" "config.c" "copies.c" "dma.c" "dma_copy.c" "failure.c" "handlers.c"
    "heap.c" "interrupts.c" "mutex.c" "neighbours.c" "output.c" "printf.c" "regions.c" "registers.c"
    "timers.c"
);

/// The library's own header, and the start-up code for the translator and for GCC.
pub const KERNEL_SUPPORT: &[File] = files!("kernel": "chip.h" "start.c" "crt0.S");

/// The part of e-hal that is in C, as its names must give way to a program's own.
pub const HOST_SUPPORT: &[File] = files!("host": "time.c" "platform.c");

/// The shell script that builds `epiphany-elf-gcc`, and the one that it needs beside it.
pub const BUILD_GNU: [File; 2] =
    [("build-gnu.sh", include_str!("../build-gnu.sh")), ("assemble.sh", ASSEMBLER.1)];

/// What GCC runs as its assembler, to mend its switches of the arithmetic mode.
pub const ASSEMBLER: File = ("as", include_str!("../assemble.sh"));

/// The name and text of `internal.ldf`, `fast.ldf` and `legacy.ldf`.
pub fn linker_scripts() -> [(&'static str, String); 3] {
    [
        ("internal.ldf", "LOCAL", "LOCAL"),
        ("fast.ldf", "LOCAL", "DRAM"),
        ("legacy.ldf", "DRAM", "DRAM"),
    ]
    .map(|(name, program, library)| {
        let text = include_str!("../script.ldf").replace("@NAME@", name);
        (name, text.replace("@PROGRAM@", program).replace("@LIBRARY@", library))
    })
}
