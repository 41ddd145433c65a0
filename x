#!/usr/bin/env bash
# Installs what a recipe needs and this machine lacks, saying so first, and then runs the recipe.
#
#   ./x demo    ./x test    ./x build    ./x board    ./x cluster    ./x (lists all recipes)
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

readonly KERNEL_TARGET=riscv32imafc-unknown-none-elf
readonly BOARD_TARGET=armv7-unknown-linux-gnueabihf
readonly TOOLS=${HYPERSTEP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/hyperstep}/tools
export PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:$TOOLS/bin:$TOOLS/python/bin
export PYTHONPATH=$TOOLS/python${PYTHONPATH:+:$PYTHONPATH}

say() { echo "x: $*" >&2; }
fail() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null; }

debian_packages() {
    local package missing=() root=()
    have dpkg-query || { say "this is not Debian; see that you have the likes of: $*"; return; }
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing with apt-get: ${missing[*]}"
    ((EUID == 0)) || root=(sudo)
    "${root[@]}" apt-get update -qq >&2
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

have_pip() { python3 -m pip --version >/dev/null 2>&1; }

python_packages() {
    have_pip || debian_packages python3-pip
    say "installing with pip, into $TOOLS: $*"
    # With --target, pip replaces the bin folder, so each call gets its own.
    local fresh
    fresh=$(mktemp -d)
    PIP_ROOT_USER_ACTION=ignore python3 -m pip install --quiet --disable-pip-version-check --target "$fresh" "$@" >&2
    mkdir -p "$TOOLS/python"
    cp -R "$fresh/." "$TOOLS/python"
    rm -rf "$fresh"
}

have_target() { [[ -d $(rustc --print sysroot)/lib/rustlib/$1/lib ]]; }

# Where rustup cannot fetch a target, Debian's compiler builds its standard library from source.
rust_target() {
    if have_target "$1" || [[ -x /usr/bin/rustc && -d /usr/lib/rustlib/src/rust/library ]]; then return; fi
    if have rustup; then
        say "installing with rustup: $1"
        timeout 300 rustup target add "$1" 2>/dev/null && return
        say "rustup could not fetch it, so Debian's compiler will serve"
    fi
    debian_packages rustc-web cargo-web rust-web-src
}

for_building() {
    have cargo || fail "Rust is missing; install it with rustup, and run this again"
    have cc || debian_packages gcc libc6-dev
    rust_target "$KERNEL_TARGET"
    if have just; then return; fi
    if have_pip; then
        python_packages rust-just
    else
        say "installing with cargo, into $TOOLS: just"
        cargo install --quiet --locked --root "$TOOLS" just
    fi
}

for_the_board() {
    rust_target "$BOARD_TARGET"
    { have cargo-zigbuild && python3 -m ziglang version; } >/dev/null 2>&1 || python_packages cargo-zigbuild ziglang
}

for_a_cluster() { debian_packages openmpi-bin libopenmpi-dev libclang-dev; }

for_testing() {
    debian_packages gdb-multiarch
    for_the_board
    for_a_cluster
    if ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
        say "installing with rustup: clippy rustfmt"
        rustup component add clippy rustfmt
    fi
    have_target "$KERNEL_TARGET" || debian_packages rust-web-clippy
    debian_packages qemu-user gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf libc6-armhf-cross \
        binutils ffmpeg chromium csmith libcsmith-dev time procps g++ make shellcheck cppcheck
    python3 -c 'import numpy, scipy, pandas' 2>/dev/null || python_packages numpy scipy pandas
    { ruff --version && mypy --version; } >/dev/null 2>&1 || python_packages ruff mypy
}

for_semver() {
    if have cargo-semver-checks; then return; fi
    say "installing with cargo, into $TOOLS: cargo-semver-checks; this takes a while"
    cargo install --quiet --locked --debug --root "$TOOLS" cargo-semver-checks
}

for_building
case ${1:-} in
    '' | demo | build) ;;
    board) for_the_board ;;
    cluster) for_a_cluster ;;
    cluster-board) for_testing; debian_packages gcc-arm-linux-gnueabihf libc6-dev-armhf-cross pkgconf ;;
    semver) for_semver ;;
    *) for_testing ;;
esac
exec just "${@:---list}"
