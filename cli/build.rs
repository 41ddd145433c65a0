//! Builds the kernels that the command embeds.

fn main() {
    hyperstep_linker::Build::sources("kernels").embed();
}
