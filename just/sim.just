# The simulator against GCC, and against its own targets. None of these runs in CI.

# GCC's self-checking programs, compiled by the epiphany-elf-gcc under HYPERSTEP_EPIPHANY_GNU
torture-gnu *names: build
    python3 ci-sim/checks/torture.py "{{target}}/release/hyperstep" \
        "$HYPERSTEP_EPIPHANY_GNU" "{{target}}/torture-gnu" {{names}}

# Instructions a second on one core and on 16, and the memory that 1,024 take
sim-speed: build
    python3 ci-sim/checks/speed.py "{{target}}/release/hyperstep"
