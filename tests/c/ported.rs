//! One file of a C kernel, moved to Rust.

use hyperstep_kernel::bsp::bsp_pid;

#[unsafe(no_mangle)]
extern "C" fn scaled_rank(factor: f32) -> f32 {
    bsp_pid() as f32 * factor
}
