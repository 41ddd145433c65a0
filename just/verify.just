# Long checks against other tools and against a model, which CI leaves out.
# HYPERSTEP_EPIPHANY_GNU names the prefix of epiphany-elf-gcc, with GCC's test programs in its torture/.

check := "cargo run --quiet --locked --release -p hyperstep-check --"

# GCC's self-checking programs, compiled for RV32 and translated with the optimiser off and on
torture-rv32 *arguments:
    {{check}} torture "$HYPERSTEP_EPIPHANY_GNU/torture" {{arguments}}

# GCC's self-checking programs, compiled by the epiphany-elf-gcc under HYPERSTEP_EPIPHANY_GNU
torture-gnu *names: build
    python3 ci-sim/checks/torture.py "{{target}}/release/hyperstep" \
        "$HYPERSTEP_EPIPHANY_GNU" "{{target}}/torture-gnu" {{names}}

# 2,000 random C programs against qemu-riscv32, with the optimiser off and on
csmith *arguments:
    {{check}} csmith {{arguments}}

# Compare generated BSP programs, run under chaos, with a sequential model of the standard
model programs="10000":
    HYPERSTEP_MODEL_SEEDS=0..{{ programs }} cargo test -p hyperstep-tests --test model -- --nocapture

# Run dot and both products under 200 chaos seeds
dense-chaos:
    HYPERSTEP_THOROUGH=1 cargo test -p hyperstep-algorithms --test dense under_chaos

# Build the C examples with the release command, as a user would, and run them
c-examples: build
    PATH="{{target}}/release:$PATH" make --always-make -C c/examples BUILD="{{target}}/c-examples" run
