//! Every instruction form against GNU `as`, when `HYPERSTEP_EPIPHANY_GNU` names its prefix.

use std::collections::HashSet;
use std::mem::discriminant;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use hyperstep_isa::{Control, Instruction, Special, UnaryOp, Width};

/// Every 16-bit instruction, and 32-bit ones of every form with operands from a fixed sequence.
fn samples() -> Vec<(Instruction, Width)> {
    let short = (0..=0xFFFF).filter(|&word| Width::of(word as u16) == Width::Short);
    let kind = |word| match Instruction::decode(word) {
        Some((found, Width::Long)) => Some(discriminant(&found)),
        _ => None,
    };
    let mut state = 1u64;
    // From each opcode, a random walk that flips any bit which leaves the kind as it is.
    let opcodes = (0..0x200).flat_map(|low| (0..0x40).map(move |middle| middle << 16 | low));
    let opcodes = opcodes.flat_map(|word| [word, word | 1 << 28]);
    let long = opcodes.filter(|&word| kind(word).is_some()).map(|opcode| {
        (0..40).fold(opcode, |word, _| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            Some(word ^ 1 << (state >> 59)).filter(|&next| kind(next) == kind(word)).unwrap_or(word)
        })
    });
    let decoded = short.chain(long).filter_map(Instruction::decode);
    let specials = Special::ALL.iter().flat_map(|&special| {
        let d = hyperstep_isa::Reg::new(20);
        [Instruction::Movfs { d, special }, Instruction::Movts { special, source: d }]
    });
    decoded.chain(specials.map(|instruction| (instruction, Width::Long))).collect()
}

/// The text that makes GNU `as` choose this width, if it can write the instruction at all.
fn text(instruction: Instruction, width: Width) -> Option<String> {
    use Instruction::*;
    let text = instruction.to_string();
    match (instruction, width) {
        (Movts { special, .. } | Movfs { special, .. }, _)
            if special.name().is_none() || special == Special::DEBUGCMD =>
        {
            None
        }
        (Unary { op: UnaryOp::Abs, .. }, Width::Short) | (Swi(1..), _) => None,
        (Branch { .. } | Call { .. }, Width::Short) => Some(text.replacen(' ', ".s ", 1)),
        (_, Width::Long) if instruction.encode(Width::Short).is_some() => {
            Some(text.replacen(' ', ".l ", 1))
        }
        _ => Some(text),
    }
}

#[test]
fn samples_cover_every_form_and_encode_back() {
    let samples = samples();
    let forms: HashSet<_> =
        samples.iter().map(|(found, width)| (discriminant(found), width)).collect();
    // 22 kinds, of which MOVT and TESTSET are only long, and three only short.
    assert_eq!(forms.len(), 2 * 22 - 5);
    for op in Control::ALL {
        assert!(samples.contains(&(Instruction::Control(*op), Width::Short)));
    }
    for (instruction, width) in samples {
        let decoded = instruction.encode(width).and_then(Instruction::decode);
        assert_eq!(decoded, Some((instruction, width)));
    }
}

#[test]
#[ignore = "needs HYPERSTEP_EPIPHANY_GNU"]
fn gnu_as_encodes_our_text_as_we_do() {
    let prefix = env::var_os("HYPERSTEP_EPIPHANY_GNU").expect("HYPERSTEP_EPIPHANY_GNU is not set");
    let cases: Vec<_> = (samples().into_iter())
        .filter_map(|(found, width)| Some((text(found, width)?, found.encode(width)?, width)))
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let source: String = cases.iter().map(|(text, ..)| format!("{text}\n")).collect();
    fs::write(folder.path().join("all.s"), source).unwrap();
    for (tool, arguments) in [("as", "all.s -o all.o"), ("objcopy", "-O binary all.o all.bin")] {
        let mut command = Command::new(Path::new(&prefix).join(format!("bin/epiphany-elf-{tool}")));
        let output = command.args(arguments.split(' ')).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{:.3000}", String::from_utf8_lossy(&output.stderr));
    }

    let theirs = fs::read(folder.path().join("all.bin")).unwrap();
    let mut rest = &theirs[..];
    for (text, word, width) in &cases {
        let bytes = rest.split_off(..width.bytes() as usize).unwrap();
        assert_eq!(bytes, &word.to_le_bytes()[..bytes.len()], "{text}");
    }
    println!("{} instructions agree", cases.len());
}
