//! Images made by hand, read back whole and damaged.

use hyperstep_image::{
    Call, Contents, Error, FrameState, Function, Image, Section, SectionKind, Symbol, SymbolKind,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn function(address: u32, depth: u32, callees: &[Option<u32>]) -> Function {
    Function {
        address,
        size: 0x10,
        frames: vec![FrameState { from: address + 4, depth: Some(depth), return_slot: Some(-4) }],
        calls: callees.iter().map(|&target| Call { target, depth }).collect(),
        interrupt: false,
    }
}

/// `start` calls `outer`, which calls `small` and `inner`; `inner` calls whatever is given.
fn program(inner_calls: &[Option<u32>]) -> Contents<'static> {
    let names = ["start", "outer", "small", "inner", "handler"];
    let mut symbols: Vec<_> = (names.iter().zip((0..).step_by(0x10)))
        .map(|(name, address)| Symbol::new(*name, address, 0x10, SymbolKind::Function))
        .collect();
    symbols.push(Symbol::new("table", 0x1F00, 0x300, SymbolKind::Object));
    Contents {
        sections: vec![
            Section::new(".text", 0, SectionKind::Code, [0xA2, 0x01].repeat(0x28)),
            Section::zeroed(".bss", 0x1F00, 0x300),
            Section::new(".dram.rodata", 0x8E00_0000, SectionKind::Constants, vec![7; 10]),
        ],
        symbols,
        functions: vec![
            function(0, 0, &[Some(0x10)]),
            function(0x10, 16, &[Some(0x20), Some(0x30)]),
            function(0x20, 8, &[]),
            function(0x30, 40, inner_calls),
            Function { interrupt: true, ..function(0x40, 24, &[]) },
        ],
        notes: vec![(".hyperstep.extra".into(), b"kept".to_vec())],
        ..Contents::default()
    }
}

fn image(contents: &Contents) -> Image {
    Image::parse(&hyperstep_image::write(contents).unwrap()).unwrap()
}

#[test]
fn what_is_written_is_read_back() {
    let contents = program(&[]);
    let image = image(&contents);
    assert_eq!(image.sections(), contents.sections);
    assert_eq!(image.symbols(), contents.symbols);
    assert_eq!(image.section_data(".hyperstep.extra"), Some(&b"kept"[..]));
    let segments: Vec<_> =
        image.segments().iter().map(|s| (s.address, s.size, s.bytes.len())).collect();
    assert_eq!(segments, [(0, 0x50, 0x50), (0x1F00, 0x300, 0), (0x8E00_0000, 10, 10)]);
}

#[test]
fn sizes_are_split_at_bank_boundaries() {
    let sizes = image(&program(&[])).sizes();
    assert_eq!(sizes.bank_bytes(), [0x150, 0x200, 0, 0]);
    assert_eq!((sizes.local_bytes(), sizes.dram_bytes()), (0x350, 10));
    assert_eq!(sizes.local_symbols[0].name, "table");
}

#[test]
fn the_deepest_stack_has_the_interrupt_handler_on_top() {
    let stack = image(&program(&[])).sizes().stack;
    let chain: Vec<_> = stack.chain.iter().map(|(name, bytes)| (name.as_str(), *bytes)).collect();
    assert_eq!(chain, [("start", 0), ("outer", 16), ("inner", 40), ("handler", 24)]);
    assert_eq!((stack.bytes(), stack.unbounded), (80, None));
}

#[test]
fn an_unbounded_stack_says_why() {
    let why = |calls| image(&program(calls)).sizes().stack.unbounded.unwrap();
    assert_eq!(why(&[Some(0x10)]), "`outer` is recursive");
    assert_eq!(why(&[None]), "`inner` calls through a pointer");
}

#[test]
fn a_backtrace_follows_saved_return_addresses() {
    let image = image(&program(&[]));
    let names = |pc, sp, lr| -> Vec<_> {
        let stack = |address| match address {
            0x7FFC => Some(0x08),
            0x7FEC => Some(0x20),
            _ => None,
        };
        image.backtrace(pc, sp, lr, stack).frames.into_iter().map(|f| f.location.function).collect()
    };
    assert_eq!(names(0x38, 0x8000 - 56, 0), ["inner", "outer"]);
    assert_eq!(names(0x20, 0x8000 - 16, 0x1C), ["small", "outer"]);
}

#[test]
fn each_wrong_file_has_its_own_refusal() {
    let good = hyperstep_image::write(&program(&[])).unwrap();
    let refusal = |at: usize, bytes: &[u8]| {
        let mut file = good.clone();
        file[at..][..bytes.len()].copy_from_slice(bytes);
        Image::parse(&file).unwrap_err()
    };
    assert_eq!(refusal(0, b"text"), Error::NotElf);
    assert_eq!(refusal(16, &[1, 0]), Error::NotExecutable);
    assert_eq!(refusal(18, &[243, 0]), Error::Untranslated);
    assert_eq!(refusal(18, &[62, 0]), Error::Foreign { machine: 62 });
    let first_segment_size = 52 + 20;
    let oversized = refusal(first_segment_size, &0x8001_u32.to_le_bytes());
    assert!(matches!(oversized, Error::Oversized { address: 0, size: 0x8001, .. }));
    let stamp = good.windows(5).position(|bytes| bytes == b"\x01\0\0\0[").unwrap();
    assert_eq!(refusal(stamp, &[2]), Error::TooNew(2));
    for length in 4..good.len() {
        assert!(matches!(Image::parse(&good[..length]), Err(Error::Damaged(_))), "cut at {length}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_image_is_refused_or_usable(
        changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6),
    ) {
        let mut file = hyperstep_image::write(&program(&[Some(0x10)])).unwrap();
        for (index, byte) in changes {
            *index.get_mut(&mut file) = byte;
        }
        if let Ok(image) = Image::parse(&file) {
            prop_assert!(image.segments().iter().all(|s| s.bytes.len() <= s.size as usize));
            prop_assert!(image.sizes().to_string().contains("Deepest stack"));
            prop_assert!(!image.backtrace(0x38, 0x100, 0x18, |_| Some(0x38)).frames.is_empty());
        }
    }
}
