//! `e_bsp.h` over `hyperstep-kernel`. `hyperstep cc` adds a kernel's Rust files here as modules.

#![no_std]

#[path = "c/mod.rs"]
mod c_interface;
