# Install from git and from packaged crates, outside the checkout, and use each as a new user would
installs:
    #!/usr/bin/env bash
    set -euo pipefail
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    checkout=$PWD
    build="{{target}}/installs"

    try() (
        export PATH=$work/$1/bin:$PATH CARGO_TARGET_DIR=$build/projects
        cd "$work/$1"
        printf '1 2\n3 4\n' > a.txt
        hyperstep matmul a.txt a.txt -o c.csv
        [[ $(tr -d '\r' < c.csv | xargs) == '7.0,10.0 15.0,22.0' ]]
        hyperstep new 'my project'
        cd 'my project'
        cargo run --quiet | grep '^10000 of 100000'
        cargo test --quiet --workspace
        echo '#include <e_bsp.h>' > k.c
        echo 'int main(void) { bsp_begin(); ebsp_message("C runs"); bsp_end(); }' >> k.c
        hyperstep cc k.c -o k.elf
        hyperstep run k.elf --cores 1 | grep 'C runs'
        echo '#include <host_bsp.h>' > h.c
        echo 'int main(int n, char **v) { return !(bsp_init("k.elf", n, v) && bsp_begin(1) && ebsp_spmd()); }' >> h.c
        hyperstep cc --host h.c -o h
        ./h | grep 'C runs'
    )

    cd "$work"
    cargo install --quiet --locked --root git --target-dir "$build" --git "file://$checkout" hyperstep
    try git

    (cd "$checkout" && cargo package --quiet --workspace --exclude hyperstep-examples \
        --exclude hyperstep-tests --exclude hyperstep-check --no-verify --target-dir "$work")
    mkdir crates
    patches=()
    for crate in package/*.crate; do
        tar -xf "$crate" -C crates
        name=$(basename "$crate" .crate)
        [[ $name == hyperstep-[0-9]* ]] || patches+=(--config "patch.crates-io.${name%-*}.path='$work/crates/$name'")
    done
    cargo install --quiet --root packages --target-dir "$build" "${patches[@]}" --path crates/hyperstep-[0-9]*
    try packages
