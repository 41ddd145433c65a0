//! Expands RISC-V's 16-bit instructions into the 32-bit ones that they stand for.

use super::fields::{field, opcode, signed};

const RA: u32 = 1;
const SP: u32 = 2;

/// Gathers an immediate. From bit `top` of `half` downwards, the bits go to the given places.
fn gather(half: u32, top: u32, places: &[u32]) -> u32 {
    places.iter().zip((0..=top).rev()).fold(0, |value, (to, from)| value | (half >> from & 1) << to)
}

fn immediate_form(opcode: u32, funct3: u32, rd: u32, rs1: u32, immediate: u32) -> u32 {
    immediate << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | opcode
}

fn register_form(funct7: u32, funct3: u32, rd: u32, rs1: u32, rs2: u32) -> u32 {
    immediate_form(opcode::OP, funct3, rd, rs1, funct7 << 5 | rs2)
}

fn store_form(opcode: u32, base: u32, data: u32, offset: u32) -> u32 {
    immediate_form(opcode, 2, offset & 31, base, offset & !31 | data)
}

fn jump(half: u32, rd: u32) -> u32 {
    let to = signed(gather(half, 12, &[11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5]), 12) as u32;
    let upper = field(to, 20, 1) << 31 | field(to, 1, 10) << 21 | field(to, 11, 1) << 20;
    upper | to & 0xFF000 | rd << 7 | opcode::JAL
}

fn branch(half: u32, funct3: u32, rs1: u32) -> u32 {
    let to = signed(gather(half, 12, &[8, 4, 3]) | gather(half, 6, &[7, 6, 2, 1, 5]), 9) as u32;
    let (low, high) = (to & 30 | field(to, 11, 1), field(to, 12, 1) << 11 | to & 0x7E0);
    immediate_form(opcode::BRANCH, funct3, low, rs1, high)
}

/// The 32-bit form of an RV32FC instruction.
pub fn expand(half: u32) -> Option<u32> {
    use opcode::*;
    let (rd, rs2) = (field(half, 7, 5), field(half, 2, 5));
    let (high, low) = (8 + field(half, 7, 3), 8 + field(half, 2, 3));
    let bit12 = field(half, 12, 1);
    let small = signed(bit12 << 5 | rs2, 6) as u32;
    let word_offset = gather(half, 12, &[5, 4, 3]) | gather(half, 6, &[2, 6]);
    let load_offset = bit12 << 5 | gather(half, 6, &[4, 3, 2, 7, 6]);
    let store_offset = gather(half, 12, &[5, 4, 3, 2, 7, 6]);
    Some(match (half & 3, half >> 13) {
        (0, 0) => match gather(half, 12, &[5, 4, 9, 8, 7, 6, 2, 3]) {
            0 => return None,
            offset => immediate_form(OP_IMM, 0, low, SP, offset),
        },
        (0, 2) => immediate_form(LOAD, 2, low, high, word_offset),
        (0, 3) => immediate_form(LOAD_FP, 2, low, high, word_offset),
        (0, 6) => store_form(STORE, high, low, word_offset),
        (0, 7) => store_form(STORE_FP, high, low, word_offset),
        (1, 0) => immediate_form(OP_IMM, 0, rd, rd, small),
        (1, 1) => jump(half, RA),
        (1, 2) => immediate_form(OP_IMM, 0, rd, 0, small),
        (1, 3) if rd == SP => {
            let amount = signed(bit12 << 9 | gather(half, 6, &[4, 6, 8, 7, 5]), 10);
            immediate_form(OP_IMM, 0, SP, SP, amount as u32)
        }
        (1, 3) => small << 12 | rd << 7 | LUI,
        (1, 4) => match (field(half, 10, 2), bit12, field(half, 5, 2)) {
            (0, 0, _) => immediate_form(OP_IMM, 5, high, high, rs2),
            (1, 0, _) => immediate_form(OP_IMM, 5, high, high, 0x400 | rs2),
            (2, ..) => immediate_form(OP_IMM, 7, high, high, small),
            (3, 0, 0) => register_form(0x20, 0, high, high, low),
            (3, 0, logic) => register_form(0, [0, 4, 6, 7][logic as usize], high, high, low),
            _ => return None,
        },
        (1, 5) => jump(half, 0),
        (1, 6) => branch(half, 0, high),
        (1, 7) => branch(half, 1, high),
        (2, 0) if bit12 == 0 => immediate_form(OP_IMM, 1, rd, rd, rs2),
        (2, 2) => immediate_form(LOAD, 2, rd, SP, load_offset),
        (2, 3) => immediate_form(LOAD_FP, 2, rd, SP, load_offset),
        (2, 4) => match (bit12, rd, rs2) {
            (0, 0, 0) => return None,
            (_, 0, 0) => immediate_form(SYSTEM, 0, 0, 0, 1),
            (link, _, 0) => immediate_form(JALR, 0, link, rd, 0),
            (0, ..) => register_form(0, 0, rd, 0, rs2),
            _ => register_form(0, 0, rd, rd, rs2),
        },
        (2, 6) => store_form(STORE, SP, rs2, store_offset),
        (2, 7) => store_form(STORE_FP, SP, rs2, store_offset),
        _ => return None,
    })
}
