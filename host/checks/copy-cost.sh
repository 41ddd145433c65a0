#!/usr/bin/env bash
# Counts the ARM instructions that the board back end spends on each word that it copies, and fails
# above 3. The argument is the ARM build of hyperstep-host's unit tests.
set -euo pipefail

tests=$1
most=3
# The test makes each copy twice, once aligned and once not, with 1,024 words in each.
extra_copies=32
words=$((extra_copies * 2 * 1024))
# QEMU 8.1 renamed this option.
stepping=-singlestep
if qemu-arm -h | grep -e -one-insn-per-tb >/dev/null; then
    stepping=-one-insn-per-tb
fi

instructions() {
    HYPERSTEP_WRITES=$1 HYPERSTEP_READS=$2 qemu-arm -cpu cortex-a9 -L /usr/arm-linux-gnueabihf \
        "$stepping" -d exec,nochain "$tests" --test-threads=1 copies_of_any_alignment 2>&1 >/dev/null |
        grep -c '^Trace'
}

once=$(instructions 1 1)
writing=$(instructions $((1 + extra_copies)) 1)
reading=$(instructions 1 $((1 + extra_copies)))
awk -v writing=$((writing - once)) -v reading=$((reading - once)) -v words=$words -v most=$most 'BEGIN {
    printf "ARM instructions a word: %.2f to write, %.2f to read\n", writing / words, reading / words
    # A word takes at least half an instruction, so less means that the test did not run.
    least = words / 2
    exit !(writing >= least && reading >= least && writing <= most * words && reading <= most * words)
}'
