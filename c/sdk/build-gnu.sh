#!/usr/bin/env bash
# Builds binutils, GCC and newlib for the Epiphany from Debian 12's source packages.
# That takes about ten minutes on two cores. Stages that are done are skipped.
#
#   [JOBS=N] build-gnu.sh [PREFIX]
#
# Hyperstep finds the tools in the default place. Name any other in HYPERSTEP_EPIPHANY_GNU.
set -euo pipefail

cache=${HYPERSTEP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/hyperstep}
prefix=$(realpath -m "${1:-${HYPERSTEP_EPIPHANY_GNU:-$cache/epiphany-gnu}}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# GCC 12 can switch the arithmetic mode wrongly. The script beside this one mends that, so it
# assembles the libraries too.
install -D "$(dirname "$0")/assemble.sh" "$scratch/mending/as"
export HYPERSTEP_ASSEMBLER=$prefix/bin/epiphany-elf-as

# The wrappers that `hyperstep sdk` writes must not stand in for the tools that are being built.
search=$prefix/bin
IFS=: read -ra folders <<<"$PATH"
for folder in "${folders[@]}"; do
    [[ -e $folder/.hyperstep-sdk ]] || search+=:$folder
done
export PATH=$search
unset CROSS_COMPILE

quietly() {
    "$@" &>"$scratch/log" && return
    tail -n 40 "$scratch/log" >&2
    echo "$0: this failed: $*" >&2
    echo "The sources and the whole log are kept in $scratch" >&2
    trap - EXIT
    exit 1
}

need() {
    local root=()
    dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | grep -vx installed >/dev/null || return 0
    echo "Installing with apt-get: $*" >&2
    ((EUID == 0)) || root=(sudo)
    quietly "${root[@]}" apt-get update
    quietly "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
}

# Unpacks a package's sources into $source, and enters an empty folder to build them in.
begin() {
    echo "Building $1" >&2
    source=$scratch/$1
    mkdir "$source" "$source.build"
    tar -C "$source" --strip-components=1 -xf "$2"
    cd "$source.build"
}

configure() { quietly "$source/configure" --prefix="$prefix" --target=epiphany-elf --disable-nls "$@"; }
build() { quietly make -j "${JOBS:-$(nproc)}" "$@"; }

# Unoptimised tools are built far sooner, and make the same code.
if [[ ! -x $prefix/bin/epiphany-elf-objdump ]]; then
    need build-essential binutils-source bison flex texinfo
    begin binutils /usr/src/binutils/binutils-*.tar.xz
    configure --disable-gprofng --disable-werror CFLAGS=-O0
    build all-binutils all-gas all-ld
    quietly make install-gas install-ld install-binutils
fi

if [[ ! -d $prefix/torture ]]; then
    need build-essential gcc-12-source libgmp-dev libmpc-dev libmpfr-dev
    begin gcc /usr/src/gcc-12/gcc-12*.tar.xz
    # Debian ships GCC without its manuals, and this patch lets it build so.
    quietly patch -p2 -d "$source" -i /usr/src/gcc-12/debian/patches/gcc-gfdl-build.diff
    configure --enable-languages=c --without-headers --with-newlib CFLAGS=-O0 CXXFLAGS=-O0 \
        --disable-{libquadmath,libssp,lto,shared,threads}
    build all-gcc
    cp "$scratch/mending/as" gcc/as
    build all-target-libgcc
    quietly make install-gcc install-target-libgcc
    # GCC's self-checking programs, for `just torture`.
    cp -R "$source/gcc/testsuite/gcc.c-torture/execute" "$prefix/torture"
fi

if [[ ! -f $prefix/epiphany-elf/lib/libc.a ]]; then
    need newlib-source
    begin newlib /usr/src/newlib/newlib-*.tar.xz
    configure CC_FOR_TARGET="epiphany-elf-gcc -B$scratch/mending/"
    build
    quietly make install
fi
echo "The tools are in $prefix/bin"
