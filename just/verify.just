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
    cargo test --locked -p hyperstep --test sim -- --ignored epiphany_gcc

# 2,000 random C programs against qemu-riscv32, with the optimiser off and on
csmith *arguments:
    {{check}} csmith {{arguments}}

# 10,000 random RV32 assembly programs, which must equal qemu-riscv32 or be refused
assembly *arguments:
    {{check}} assembly {{arguments}}

# 10,000 generated Rust loops over slices against qemu-riscv32
loops *arguments:
    {{check}} loops {{arguments}}

# Check that division and square root round correctly for every operand
newton:
    cargo test --locked -p hyperstep-translator --release --lib -- --ignored every_

# Random programs and machines on the simulator's quick paths and in lockstep
sim-agree count="10000":
    HYPERSTEP_SIM_PROGRAMS={{count}} cargo test --locked -p hyperstep-sim --test chip random_

# Compare generated BSP programs, run under chaos, with a sequential model of the standard
model programs="10000":
    HYPERSTEP_MODEL_SEEDS=0..{{ programs }} cargo test -p hyperstep-tests --test model -- --nocapture

# Run dot and both products under 200 chaos seeds
dense-chaos:
    HYPERSTEP_THOROUGH=1 cargo test -p hyperstep-algorithms --test dense under_chaos

# The largest error of each mathematical function, over every STRIDEth float; 1 tries them all
maths-accuracy stride="101" *functions:
    MATHS_STRIDE={{stride}} MATHS_FUNCTIONS="{{functions}}" \
        cargo test --locked --release -p hyperstep-kernel --test maths bounds -- --nocapture

# Damage files at random for each of our parsers in turn, under a cap on memory
fuzz-files seconds="600":
    cargo build --release --locked -p hyperstep-formats --example fuzz
    for parser in table mtx npy archive y4m; do \
        (ulimit -v 1000000; nice -n 19 "{{target}}/release/examples/fuzz" "$parser" {{seconds}}); \
    done

# Build the C examples with the release command, as a user would, and run them
c-examples: build
    PATH="{{target}}/release:$PATH" make --always-make -C c/examples BUILD="{{target}}/c-examples" run
