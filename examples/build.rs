//! Builds each file in `kernels/` into an image for `include_image!`.

fn main() {
    hyperstep_linker::Build::sources("kernels").tune(true).embed();
}
