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
