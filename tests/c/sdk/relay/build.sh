#!/bin/bash
# A project as the vendor's IDE left them: a makefile, a whole linker script, and a host that g++ compiles.
set -e
cd "$(dirname "$(readlink -f "$0")")"
mkdir -p bin
make --silent --warn-undefined-variables
