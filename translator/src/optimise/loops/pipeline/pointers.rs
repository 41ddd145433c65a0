//! Gives an unrolled pass its pointers, and says which of its accesses and checks must keep their order.

use std::collections::BTreeMap;

use super::body::Body;
use super::item::Item;
use super::unroll::Unrolled;
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Op};
use crate::optimise::loops::guard::Guard;
use crate::schedule::modulo::{Carried, MOST_STAGES, Order, Pass};

/// The accesses through one pointer must lie within one interval, so more would be made far too early.
const MOST_SHARERS: usize = 16;

pub fn finish(guard: &mut Guard, body: &Body, unrolled: &Unrolled) -> Pass {
    let mut pass = Pass {
        insts: unrolled.items.iter().map(|item| item.inst.clone()).collect(),
        carried: unrolled.carried.clone(),
        orders: [memory_orders(body, unrolled), check_orders(body, &unrolled.items)].concat(),
        in_hardware: unrolled.items.iter().all(|item| !matches!(item.inst.op, Op::Branch(_))),
    };
    add_pointers(guard, body, unrolled, &mut pass);
    for Carried { next, .. } in &mut pass.carried {
        if !pass.insts.iter().any(|inst| inst.defs.iter().any(|&def| *next == def.into())) {
            let copy = guard.out.function.fresh();
            pass.insts.push(Inst::copy(
                copy,
                std::mem::replace(next, copy.into()),
                guard.out.origin,
            ));
        }
    }
    pass
}

/// A region's loads share one pointer and its stores another, so that they may lie stages apart. The
/// last access through a pointer also moves it on.
fn add_pointers(guard: &mut Guard, body: &Body, unrolled: &Unrolled, pass: &mut Pass) {
    let mut walks = BTreeMap::<_, Vec<_>>::new();
    for (at, Item { inst, place }) in unrolled.items.iter().enumerate() {
        let Some(place) = place.as_ref().filter(|_| inst.args[0] == Operand::Undefined) else {
            continue;
        };
        let key = (place.base.0, matches!(inst.op, Op::Store(_)));
        if body.regions[key.0].is_regular() {
            walks.entry(key).or_default().push((at, place.base.1, place.bytes.start));
        }
    }
    let shares = walks.iter().flat_map(|(&(id, _), accesses)| {
        let size = if accesses.len() > MOST_SHARERS { MOST_SHARERS / 2 } else { MOST_SHARERS };
        accesses.chunks(size).map(move |share| (id, share))
    });
    for (id, accesses) in shares {
        let (start, step) =
            (body.regions[id].start(), body.regions[id].step().cloned().unwrap_or_default());
        // With a constant step, all unrolled passes count as the first.
        let groups: Vec<_> = accesses.chunk_by(|a, b| a.1 == b.1).collect();
        let position = |index: usize| {
            let group = groups[index % groups.len()];
            let (_, copy, offset) = group[group.len() - 1];
            step.clone() * (copy + (index / groups.len()) as i32 * unrolled.copies) + offset
        };
        let value = guard.out.function.fresh();
        let mut pointer = Operand::Value(value);
        for (index, group) in groups.iter().enumerate() {
            let (last, _, base) = group[group.len() - 1];
            for &(at, _, offset) in *group {
                pass.insts[at].args[..2]
                    .copy_from_slice(&[pointer, Const(offset.wrapping_sub(base))]);
            }
            let (inst, moved) = (&mut pass.insts[last], guard.out.function.fresh());
            if let Op::Load(access) | Op::Store(access) = &mut inst.op {
                access.post_modify = true;
            }
            inst.args[1] = guard.value(position(index + 1) - position(index));
            inst.defs.push(moved);
            pointer = moved.into();
        }
        pass.carried.push(Carried {
            value,
            first: guard.value(start + position(0)),
            next: pointer,
        });
    }
}

fn memory_orders(body: &Body, unrolled: &Unrolled) -> Vec<Order> {
    let accesses = || unrolled.items.iter().enumerate().filter(|(_, item)| item.place.is_some());
    let pairs =
        accesses().flat_map(|a| accesses().map(move |b| (a, b))).filter(|(a, b)| a.0 != b.0);
    let orders = pairs.filter_map(|((earlier, a), (later, b))| {
        let mut distances = i32::from(later < earlier)..=MOST_STAGES;
        let passes = distances.find(|passes| body.conflict(a, b, passes * unrolled.copies))?;
        Some(Order { earlier, later, passes })
    });
    orders.collect()
}

/// When a check leaves, all earlier passes must have made their stores, and its own none.
fn check_orders(body: &Body, items: &[Item]) -> Vec<Order> {
    let checks: Vec<usize> =
        (0..items.len()).filter(|&at| matches!(items[at].inst.op, Op::Branch(_))).collect();
    let (Some(&first), Some(&last)) = (checks.first(), checks.last()) else { return Vec::new() };
    let order = |earlier, later, passes| Order { earlier, later, passes };
    let mut orders: Vec<_> = checks.windows(2).map(|pair| order(pair[0], pair[1], 0)).collect();
    orders.push(order(last, first, 1));
    for (at, Item { inst, place }) in items.iter().enumerate() {
        match (inst.op, place) {
            (Op::Store(_), _) => orders.extend([order(last, at, 0), order(at, first, 1)]),
            (_, Some(place))
                if !body.may_read_ahead || !body.regions[place.base.0].is_regular() =>
            {
                let before = checks.iter().rfind(|&&check| check < at);
                orders.push(before.map_or(order(last, at, 1), |&check| order(check, at, 0)));
            }
            _ => {}
        }
    }
    orders
}
