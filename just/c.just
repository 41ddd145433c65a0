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
