//! Builds the kernels that the library embeds.

fn main() {
    hyperstep_linker::Build::sources("kernels").embed();
}
