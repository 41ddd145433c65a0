//! What the chip and its devices can see of the order, width and spacing of instructions.

use std::fs;

use hyperstep_check::succeed;
use hyperstep_image::Image;
use hyperstep_isa::pipeline::Unit;
use hyperstep_isa::{Instruction, Size, Special};
use hyperstep_linker::{Options, Toolchain, link};

use crate::{build, translate};

fn instructions(image: &[u8], function: &str) -> Vec<Instruction> {
    let image = Image::parse(image).unwrap();
    let symbol = image.symbol(function).unwrap();
    let holds = |section: &&hyperstep_image::Section| {
        symbol.address.wrapping_sub(section.address) < section.size
    };
    let section = image.sections().iter().find(holds).unwrap();
    let mut bytes =
        &section.bytes[(symbol.address - section.address) as usize..][..symbol.size as usize];
    let next = || {
        let (instruction, width) = Instruction::decode_bytes(bytes)?;
        bytes = &bytes[width.bytes() as usize..];
        Some(instruction)
    };
    std::iter::from_fn(next).collect()
}

/// A function's accesses: `l` or `s` for a word, and `L` or `S` for eight bytes.
fn accesses(image: &[u8], function: &str) -> String {
    let letter = |instruction| match instruction {
        Instruction::Load { size, .. } => Some(if size == Size::Double { 'L' } else { 'l' }),
        Instruction::Store { size, .. } => Some(if size == Size::Double { 'S' } else { 's' }),
        _ => None,
    };
    instructions(image, function).into_iter().filter_map(letter).collect()
}

const RUST: &str = "#![no_std]
    #![no_main]
    #[repr(align(8))] pub struct Words([u32; 4]);
    static mut WORDS: Words = Words([0; 4]);
    macro_rules! functions { ($swap:ident, $pair:ident, $each:ident, $bits:ident, $read:ident, $write:ident) => {
        #[unsafe(no_mangle)] #[inline(never)]
        unsafe fn $swap(p: *mut u32, a: u32, b: u32) -> u32 { unsafe { p.$write(a.wrapping_mul(b)); p.add(1).$read() } }
        #[unsafe(no_mangle)] #[inline(never)]
        unsafe fn $pair(_: *mut u32, a: u32, b: u32) -> u32 {
            unsafe { let p = (&raw mut WORDS).cast::<u32>(); p.$write(a); p.add(1).$write(b); 0 }
        }
        #[unsafe(no_mangle)] #[inline(never)]
        unsafe fn $each(p: *mut u32, n: u32, _: u32) -> u32 {
            let p = p.cast::<f32>();
            for i in 0..n as usize { unsafe { p.add(i).$write(3.0 * p.add(i).$read()) } }
            0
        }
        #[unsafe(no_mangle)] #[inline(never)]
        unsafe fn $bits(p: *mut u32, n: u32, _: u32) -> u32 {
            (0..n as usize).fold(0, |all, i| all ^ unsafe { p.cast::<f32>().add(i).$read() }.to_bits())
        }
    } }
    #[unsafe(no_mangle)] #[inline(never)]
    unsafe fn strict_merged(p: *mut u32, n: u32, k: u32) -> u32 {
        for i in 0..n as usize { unsafe {
            if i as u32 & k == 0 { p.add(i).write_volatile(n) } else { p.add(i).write_volatile(k) }
        } }
        0
    }
    functions!(plain_swap, plain_pair, plain_each, plain_fold, read, write);
    functions!(strict_swap, strict_pair, strict_each, strict_fold, read_volatile, write_volatile);
    #[unsafe(no_mangle)] extern \"C\" fn _start() -> ! {
        let all = [plain_swap, plain_pair, plain_each, plain_fold, strict_swap, strict_pair, strict_each, strict_fold,
            strict_merged];
        let keep = |address| unsafe { (0x4000 as *mut usize).write_volatile(address) };
        all.iter().for_each(|&function| keep(function as usize));
        keep(&raw mut WORDS as usize);
        loop {}
    }
    #[panic_handler] fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }";

#[test]
fn rusts_volatile_accesses_keep_their_order_and_width() {
    let folder = tempfile::tempdir().unwrap();
    let (source, program) = (folder.path().join("order.rs"), folder.path().join("order"));
    fs::write(&source, RUST).unwrap();
    let mut rustc = Toolchain::find().unwrap().rustc(folder.path()).unwrap();
    rustc.args(["--edition=2024", "-Cpanic=abort", "-O", "-Cdebuginfo=1", "-o"]);
    succeed(rustc.args([&program, &source])).unwrap();
    let image =
        link(&fs::read(program).unwrap(), &Options::default().tune(true).verify(true)).unwrap();
    let of = |function| accesses(&image, function);

    assert_eq!([of("strict_swap"), of("strict_pair"), of("strict_fold")], ["sl", "ss", "l"]);
    assert_eq!(of("strict_each").replace("ls", ""), "");
    assert!(!of("strict_merged").contains('S'));
    // Without `volatile`, each of the liberties is taken.
    assert_eq!([of("plain_swap"), of("plain_pair")], ["ls", "S"]);
    assert!(of("plain_each").contains('S'));
}

#[test]
fn any_access_of_c_may_be_volatile() {
    let source = "int words[16] __attribute__((aligned(8)));
        __attribute__((noipa)) int both(volatile int *p, int a, int b) {
            volatile int *own = words;
            own[0] = a; own[1] = b; p[0] = a * b; return p[1];
        }
        unsigned program(void) { return both(words + 2, 1, 2); }";
    let image = link(&build(source, &["-g"]), &Options::default().tune(true)).unwrap();
    assert_eq!(accesses(&image, "both"), "sssl");
}

#[test]
fn a_change_of_mode_keeps_clear_of_the_second_unit() {
    let source = "int whole; float real;
        __attribute__((noipa)) void mix(int a, float x) { real = x * x; whole = a * a; real = real * (float)whole; }
        unsigned program(void) { mix(3, 1.5f); return whole; }";
    let code = instructions(&translate(source).unwrap(), "mix");
    let is_change =
        |at: &usize| matches!(code[*at], Instruction::Movts { special: Special::CONFIG, .. });
    let changes: Vec<usize> = (0..code.len()).filter(is_change).collect();
    assert!(changes.len() >= 2, "{code:?}");
    for at in changes {
        let around = &code[at.saturating_sub(3)..=at + 1];
        assert!(around.iter().all(|instruction| instruction.unit() != Unit::Fpu), "{code:?}");
    }
}
