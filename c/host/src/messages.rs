//! Messages to the cores before a run, and from them after it.

use std::ffi::{c_int, c_void};
use std::mem;

use crate::error::{Error, bytes, copy_out, give, size};
use crate::guard::{guard, input};
use crate::session::lock;
use crate::state::messages::Down;

#[unsafe(no_mangle)]
extern "C" fn ebsp_set_tagsize(tag_bytes: Option<&mut c_int>) {
    input("ebsp_set_tagsize", || {
        let tag_bytes = tag_bytes.ok_or(Error::Null("the size"))?;
        let mut session = lock();
        session.check_idle()?;
        *tag_bytes =
            mem::replace(&mut session.messages.tag_size, size("a tag size", *tag_bytes)?) as c_int;
        session.messages.final_tag_size = None;
        Ok(())
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_send_down(
    pid: c_int,
    tag: *const c_void,
    payload: *const c_void,
    len: c_int,
) {
    input("ebsp_send_down", || {
        let mut session = lock();
        session.check_idle()?;
        let pid = session.rank(pid)?;
        // SAFETY: C passes a tag of the size that it set.
        let tag = unsafe { bytes("the tag", tag, session.messages.tag_size)? }.into();
        // SAFETY: C passes `len` bytes.
        let payload = unsafe { bytes("the payload", payload, size("a size", len)?)? }.into();
        session.messages.down.push(Down { pid, tag, payload });
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_get_tagsize() -> c_int {
    let messages = &lock().messages;
    messages.final_tag_size.unwrap_or(messages.tag_size) as c_int
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_qsize(packets: Option<&mut c_int>, total_bytes: Option<&mut c_int>) {
    let messages = &lock().messages;
    let left = &messages.up[messages.taken..];
    give(packets, left.len() as c_int);
    give(total_bytes, left.iter().map(|message| message.payload.len()).sum::<usize>() as c_int);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_get_tag(status: Option<&mut c_int>, tag: *mut c_void) {
    guard("ebsp_get_tag", || {
        let messages = &lock().messages;
        let next = messages.up.get(messages.taken);
        give(status, next.map_or(-1, |message| message.payload.len() as c_int));
        // SAFETY: C passes room for a tag.
        next.map_or(Ok(()), |message| unsafe { copy_out("the tag", &message.tag, tag) })
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_move(payload: *mut c_void, room: c_int) {
    guard("ebsp_move", || {
        let room = size("a size", room)?;
        let mut session = lock();
        let data = session.messages.pop().map_or(&[][..], |message| &message.payload);
        // SAFETY: C passes `room` bytes.
        unsafe { copy_out("the payload", &data[..room.min(data.len())], payload) }
    });
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_hpmove(
    tag: Option<&mut *mut c_void>,
    payload: Option<&mut *mut c_void>,
) -> c_int {
    lock().messages.pop().map_or(-1, |message| {
        give(tag, message.tag.as_mut_ptr().cast());
        give(payload, message.payload.as_mut_ptr().cast());
        message.payload.len() as c_int
    })
}
