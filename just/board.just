# Cross-build the command for the Parallella, as target/board/hyperstep
board:
    #!/usr/bin/env bash
    set -euo pipefail
    triple=armv7-unknown-linux-gnueabihf
    from_source=()
    if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$triple/lib ]]; then
        export RUSTC=/usr/bin/rustc CARGO=/usr/bin/cargo RUSTC_BOOTSTRAP=1
        from_source=(-Zbuild-std=std)
    fi
    # Zig links against glibc 2.17, which every Parallella image has; Debian's linker needs 2.34.
    cargo-zigbuild zigbuild "${from_source[@]}" --release --locked -p hyperstep \
        --target "$triple.2.17" --target-dir "{{target}}/board/build"
    cp "{{target}}/board/build/$triple/release/hyperstep" "{{target}}/board/hyperstep"
