#!/bin/bash
set -e
cd "$(dirname "$(readlink -f "$0")")/bin"
# Where the kernel has no entry for ARM programs, EMULATOR names QEMU.
${EMULATOR:-} ./host.elf "$@"
