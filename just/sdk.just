# Programs for the vendor's SDK.

# Build epiphany-elf-gcc from Debian's sources, where Hyperstep finds it; about ten minutes
epiphany-gnu *prefix:
    c/sdk/build-gnu.sh {{prefix}}

# The ignored tests whose names match, with the host library that `board` has left for ARM
[private]
sdk-tests seeds *filter: board
    #!/usr/bin/env bash
    set -euo pipefail
    libraries=$(ls -t "{{target}}"/board/build/{{arm}}/release/deps/libhyperstep_c_host*.a)
    export HYPERSTEP_ARM_LIBRARY=${libraries%%$'\n'*} HYPERSTEP_SEEDS={{seeds}}
    # Cargo builds the command only for a test of the command's own crate.
    "{{just_executable()}}" unit --test tools --no-run
    "{{just_executable()}}" unit --test c -- --include-ignored {{filter}}

# The SDK's test programs with their hosts under QEMU, plain and under one chaos seed
sdk-arm: (sdk-tests "1" "--exact" "sdk::hosts_pass_under_qemu")

# The same by both compilers, on this machine and under QEMU, under ten seeds; needs `epiphany-gnu`
sdk: (sdk-tests "10" "sdk::")
