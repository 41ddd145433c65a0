# The translator against QEMU and GCC, and the C interface. None of these runs in CI.
# HYPERSTEP_EPIPHANY_GNU names the prefix of epiphany-elf-gcc, with GCC's test programs in its torture/.

check := "cargo run --quiet --locked --release -p hyperstep-check --"

# GCC's self-checking programs, compiled for RV32 and translated with the optimiser off and on
torture-rv32 *arguments:
    {{check}} torture "$HYPERSTEP_EPIPHANY_GNU/torture" {{arguments}}

# 2,000 random C programs against qemu-riscv32, with the optimiser off and on
csmith *arguments:
    {{check}} csmith {{arguments}}

# Cycles and bytes of ten C programs, beside those of epiphany-elf-gcc -O2
compare-gcc:
    {{check}} compare

# The translator's time on a program, on one ten times its size, and on any RV32 files given
link-time *programs:
    {{check}} link-time {{programs}}

# Build the C examples with the release command, as a user would, and run them
c-examples: build
    PATH="{{target}}/release:$PATH" make --always-make -C c/examples BUILD="{{target}}/c-examples" run

# Build the C tests' host for the Parallella's 32-bit ARM, and run it under QEMU on simulated cores
c-arm:
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --quiet --locked -p hyperstep
    hyperstep="{{target}}/debug/hyperstep" folder="{{target}}/c-arm" triple=armv7-unknown-linux-gnueabihf
    mkdir -p "$folder"
    (
        if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$triple/lib ]]; then
            export RUSTC=/usr/bin/rustc CARGO=/usr/bin/cargo RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std
        fi
        export HYPERSTEP_HOST_CC="python3 -m ziglang cc -target arm-linux-gnueabihf.2.17 -mcpu=cortex_a9 -lunwind"
        "$hyperstep" cc --host-target $triple cli/tests/c/host.c -o "$folder/host"
    )
    for kernel in remote messages tokens chunks mailbox; do
        "$hyperstep" cc -O2 cli/tests/c/$kernel.c -o "$folder/$kernel.elf"
        qemu-arm -cpu cortex-a9 -L /usr/arm-linux-gnueabihf "$folder/host" $kernel 4
    done
    echo "All passed. The errors above are refusals that the tests ask for."
