//! Pointers to other cores, whose writes every sync must then look for.

export! {
    fn ebsp_get_direct_address(pid: usize, area: *const u8) -> *mut u8;
}
