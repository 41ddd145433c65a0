//! Messages between cores, which every sync must then publish and retire.

export! {
    fn bsp_set_tagsize(bytes: &mut usize);
    fn bsp_send(pid: usize, tag: *const u8, payload: *const u8, bytes: usize);
}
