//! Joins neighbouring accesses: two words into eight bytes, and bytes or halfwords into a word.

use std::collections::BTreeMap;

use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::{AluOp, Cond, Size};

use super::body::Body;
use super::item::{Item, Stream};
use super::unroll::Unrolled;
use crate::analysis::memory::Place;
use crate::analysis::polynomial::Polynomial;
use crate::ir::Operand::{self, Const};
use crate::ir::{Access, Inst, Op};
use crate::optimise::loops::guard::Guard;

/// An address, and the power of two that it must be a multiple of.
pub type Alignment = (Polynomial, i32);

/// Returns the alignments that the new accesses need.
pub fn widen(guard: &mut Guard, body: &Body, unrolled: &mut Unrolled) -> Vec<Alignment> {
    // The positions of the accesses within each aligned window, by stream, width, window and kind.
    let mut windows: BTreeMap<(Stream, i32, i32, bool), Vec<usize>> = BTreeMap::new();
    for (at, Item { inst, place }) in unrolled.items.iter().enumerate() {
        let (Some(access), Some(place)) = (inst.op.access(), place) else { continue };
        let (id, stores) = (place.base.0, matches!(inst.op, Op::Store(_)));
        let width = if access.size == Size::Word { 8 } else { 4 };
        let stride =
            body.regions[id].constant_step().map(|step| step.wrapping_mul(unrolled.copies));
        let suits = body.regions[id].is_regular()
            && stride.is_none_or(|stride| stride != 0 && stride % width == 0);
        let start = (suits && (width == 8 || !stores)).then(|| body.regions[id].start());
        if let Some(phase) = start.and_then(|start| likely_phase(guard, start, width)) {
            let window = place.bytes.start - (place.bytes.start + phase).rem_euclid(width);
            if (place.bytes.start - window) % access.bytes() == 0 {
                windows.entry((place.base, width, window, stores)).or_default().push(at);
            }
        }
    }

    let mut replaced: Vec<Vec<Item>> =
        unrolled.items.iter().map(|item| vec![item.clone()]).collect();
    let mut aligned = Vec::new();
    for ((base, width, window, stores), members) in windows {
        let Some(home) = meeting_point(body, &replaced, &members, stores) else { continue };
        let mut parts: Vec<&Item> = members.iter().map(|&at| &unrolled.items[at]).collect();
        parts.sort_by_key(|part| part.place.as_ref().map(|place| place.bytes.start));
        let place = Place { base, bytes: window..window + width, plain: true };
        let Some(items) =
            (if width == 8 { pair(&parts, place) } else { word(guard, &parts, place) })
        else {
            continue;
        };
        members.iter().for_each(|&at| replaced[at].clear());
        replaced[home] = items;
        let region = &body.regions[base.0];
        let step = region
            .step()
            .filter(|step| step.trailing_zeros() < width.ilog2() && step.constant().is_none());
        for address in [region.start() + window.rem_euclid(width)].into_iter().chain(step.cloned())
        {
            if !aligned.contains(&(address.clone(), width)) {
                aligned.push((address, width));
            }
        }
    }
    unrolled.items = replaced.concat();
    unrolled.merge_masks(guard.out.function);
    aligned
}

/// An address's probable remainder. Pointers that come from elsewhere are taken to be aligned.
fn likely_phase(guard: &mut Guard, mut address: Polynomial, width: i32) -> Option<i32> {
    let loops = guard.induction.loops;
    for around in loops.cfg.loops(guard.induction.header).skip(1) {
        let Some(affine) = guard.induction.affine(&address, around) else { break };
        (affine.step.offset % width == 0).then_some(())?;
        address = affine.start;
    }
    Some(address.offset.rem_euclid(width))
}

/// Where the members can all be: at the first of loads, and at the last of stores.
fn meeting_point(
    body: &Body,
    items: &[Vec<Item>],
    members: &[usize],
    stores: bool,
) -> Option<usize> {
    let (&first, &last) = members.first().zip(members.last()).filter(|_| members.len() > 1)?;
    let home = if stores { last } else { first };
    let is_clear = |&member: &usize| {
        let passed = (member.min(home)..=member.max(home))
            .filter(|&at| at != member)
            .flat_map(|at| &items[at]);
        let blocks = |other: &Item| {
            matches!(other.inst.op, Op::Branch(_)) && body.may_end_early
                || body.conflict(other, &items[member][0], 0)
        };
        !passed.into_iter().any(blocks)
    };
    members.iter().all(is_clear).then_some(home)
}

fn pair(parts: &[&Item], place: Place<Stream>) -> Option<Vec<Item>> {
    let [Item { inst: low, place: Some(first) }, Item { inst: high, place: Some(second) }] = parts
    else {
        return None;
    };
    let access = Access::plain(Size::Double);
    let inst = match low.op {
        Op::Load(_) => {
            Inst::new(Op::Load(access), &[low.defs[0], high.defs[0]], &low.args, low.origin)
        }
        _ => Inst::new(
            Op::Store(access),
            &[],
            &[&low.args[..], &high.args[2..]].concat(),
            high.origin,
        ),
    };
    first.precedes(second).then(|| vec![Item { inst, place: Some(place) }])
}

fn word(guard: &mut Guard, parts: &[&Item], place: Place<Stream>) -> Option<Vec<Item>> {
    let (function, first) = (&mut *guard.out.function, &parts[0].inst);
    let (whole, start) = (function.fresh(), place.bytes.start);
    let load = Inst::new(Op::Load(Access::plain(Size::Word)), &[whole], &first.args, first.origin);
    let mut items = vec![Item { inst: load, place: Some(place) }];
    for Item { inst, place } in parts {
        let bits = place
            .as_ref()
            .map(|place| 8 * (place.bytes.start - start)..8 * (place.bytes.end - start))?;
        let shift = (bits.start > 0).then_some((AluOp::Lsr, bits.start));
        let mask = (bits.end < 32).then_some((AluOp::And, (1 << bits.len()) - 1));
        let mut value = Operand::Value(whole);
        for (op, constant) in shift.into_iter().chain(mask) {
            let def =
                if op == AluOp::Lsr && mask.is_some() { function.fresh() } else { inst.defs[0] };
            items.push(Item {
                inst: Inst::new(Op::Int(op), &[def], &[value, Const(constant)], inst.origin),
                place: None,
            });
            value = def.into();
        }
    }
    Some(items)
}

/// The addresses must also be local, since the link to DRAM garbles some runs of 8-byte stores.
pub fn require_alignment(guard: &mut Guard, aligned: &[Alignment]) {
    for width in [4, 8] {
        let mut addresses: Vec<_> =
            aligned.iter().filter(|a| a.1 == width).map(|a| guard.value(&a.0)).collect();
        addresses.sort_by_key(|&address| guard.depth(address));
        if let Some(all) = addresses.into_iter().reduce(|a, b| guard.int(AluOp::Orr, a, b)) {
            let stray = guard.int(AluOp::And, all, -(LOCAL_SIZE as i32) | (width - 1));
            guard.require(Cond::Eq, stray, 0);
        }
    }
}
