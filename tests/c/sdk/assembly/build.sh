#!/bin/bash
# Assembly, in files and inline, beside plain C that was compiled before any of it was seen.
set -e
cd "$(dirname "$(readlink -f "$0")")"
mkdir -p bin

e-gcc -O2 -c ../layouts/sum.c -o bin/sum.o
e-ar rcs bin/libsum.a bin/sum.o
e-gcc -c twice.S -o bin/twice.o
e-gcc -O2 -T "$EPIPHANY_HOME/bsps/current/internal.ldf" kernel.c bin/twice.o -o bin/kernel.elf -Lbin -lsum -le-lib
e-gcc -O2 -c vector.c -o bin/vector.o
e-gcc bin/vector.o -o bin/vector.elf -le-lib
e-objdump -d bin/kernel.elf >bin/kernel.txt
"${CROSS_COMPILE}gcc" host.c -o bin/host.elf -le-hal -le-loader
