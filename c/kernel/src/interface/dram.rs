//! Pointers to DRAM, whose writes every sync must then look for.

export! {
    fn ebsp_ext_malloc(bytes: usize) -> *mut u8;
}
