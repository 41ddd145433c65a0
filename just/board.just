# The command and C hosts for the Parallella's ARM.

arm := "armv7-unknown-linux-gnueabihf"

# Runs cargo-zigbuild for the board. Zig links against glibc 2.17, which every Parallella image has;
# Debian's linker needs 2.34.
[private]
cross subcommand *arguments:
    #!/usr/bin/env bash
    set -euo pipefail
    from_source=()
    if [[ ! -d $(rustc --print sysroot)/lib/rustlib/{{arm}}/lib ]]; then
        export RUSTC=/usr/bin/rustc CARGO=/usr/bin/cargo RUSTC_BOOTSTRAP=1
        from_source=(-Zbuild-std=std)
    fi
    cargo-zigbuild {{subcommand}} "${from_source[@]}" --release --locked {{arguments}} \
        --target {{arm}}.2.17 --target-dir "{{target}}/board/build"

# Cross-build the command for the Parallella, as target/board/hyperstep
board: (cross "zigbuild" "-p hyperstep")
    cp "{{target}}/board/build/{{arm}}/release/hyperstep" "{{target}}/board/hyperstep"

# Count the ARM instructions that a board's host spends on each word that it copies
copy-cost:
    tests=$("{{just_executable()}}" cross test -p hyperstep-host --lib --no-default-features --no-run --message-format json \
        | grep -o '"executable":"[^"]*"' | cut -d'"' -f4) && host/checks/copy-cost.sh "$tests"

# Test the ARM build of the command: its glibc symbols, and under QEMU against a simulated board
board-test: board
    #!/usr/bin/env bash
    set -euo pipefail
    command="{{target}}/board/hyperstep"
    newest=$(readelf --version-info "$command" | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -1)
    if [[ $(printf '%s\n' "$newest" GLIBC_2.17 | sort -V | tail -1) != GLIBC_2.17 ]]; then
        echo "$command needs $newest, and the oldest boards have 2.17" >&2
        exit 1
    fi
    HYPERSTEP_ARM_COMMAND="$command" cargo test --locked -p hyperstep --test board

# Build the C tests' host for the Parallella's 32-bit ARM, and run it under QEMU on simulated cores
c-arm:
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --quiet --locked -p hyperstep
    hyperstep="{{target}}/debug/hyperstep" folder="{{target}}/c-arm" triple={{arm}}
    mkdir -p "$folder"
    (
        if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$triple/lib ]]; then
            export RUSTC=/usr/bin/rustc CARGO=/usr/bin/cargo RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std
        fi
        export HYPERSTEP_HOST_CC="python3 -m ziglang cc -target arm-linux-gnueabihf.2.17 -mcpu=cortex_a9 -lunwind"
        "$hyperstep" cc --host-target $triple tests/c/host.c -o "$folder/host"
    )
    for kernel in remote messages tokens chunks mailbox; do
        "$hyperstep" cc -O2 tests/c/$kernel.c -o "$folder/$kernel.elf"
        qemu-arm -cpu cortex-a9 -L /usr/arm-linux-gnueabihf "$folder/host" $kernel 4
    done
    echo "All passed. The errors above are refusals that the tests ask for."
