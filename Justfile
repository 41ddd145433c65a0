# Everyday recipes. `./x RECIPE` installs what one needs and then runs it.

set shell := ["bash", "-euo", "pipefail", "-c"]

import 'just/board.just'
import 'just/measure.just'
import 'just/release.just'
import 'just/verify.just'

target := env("CARGO_TARGET_DIR", justfile_directory() / "target")

# Multiply two matrices and take an inner product on 16 simulated cores
demo:
    @echo "Building; the first time takes a few minutes." >&2
    @cargo run --quiet --locked -p hyperstep-examples --bin demo

# Build target/release/hyperstep
build:
    cargo build --release --locked -p hyperstep

# Everything that CI runs
test: lint unit board-test

# The tests of every crate, the documentation's examples included
unit:
    HYPERSTEP_COMMAND="{{target}}/debug/hyperstep" cargo test --locked --workspace --no-fail-fast

# Formatting, Clippy for host and kernel code, and the API documentation
lint:
    cargo fmt --all --check
    find */kernels tests/c -name '*.rs' -print0 | xargs -0 rustfmt --edition 2024 --check
    cargo clippy --locked --workspace --all-targets -- -D warnings
    cargo build --locked --workspace --all-targets
    "{{target}}/debug/hyperstep" build kernel --clippy --target-dir "{{target}}"
    "{{target}}/debug/hyperstep" build c/kernel --clippy --features direct,dram,sending --target-dir "{{target}}"
    for folder in */kernels; do \
        "{{target}}/debug/hyperstep" build "$folder" --clippy --target-dir "{{target}}"; \
    done
    RUSTDOCFLAGS="-D warnings" cargo doc --locked --workspace --no-deps

# Format all Rust source
format:
    cargo fmt --all
    find */kernels tests/c -name '*.rs' -print0 | xargs -0 rustfmt --edition 2024
