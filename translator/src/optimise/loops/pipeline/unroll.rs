//! Makes one pass of several, and drops what that makes needless.

use hyperstep_isa::AluOp::{And, Eor, Lsl, Lsr};
use hyperstep_isa::FpuOp;
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::Body;
use super::item::Item;
use crate::ir::Operand::{self, Const};
use crate::ir::{Function, Inst, Mode, Op, Value};
use crate::schedule::modulo::Carried;

/// Adding this changes no float.
const NEGATIVE_ZERO: Operand = Const(i32::MIN);

#[derive(Clone)]
pub struct Unrolled {
    pub copies: i32,
    pub items: Vec<Item>,
    pub carried: Vec<Carried>,
    /// Each of the body's outputs, as the terms of a float sum. Most have one.
    pub outputs: Vec<Vec<Operand>>,
}

impl Unrolled {
    pub fn new(function: &mut Function, body: &Body, copies: i32) -> Self {
        let sums: Vec<&Carried> =
            body.carried.iter().filter(|carried| body.fast_math && is_sum(body, carried)).collect();
        let mut unrolled =
            Self { copies, items: Vec::new(), carried: Vec::new(), outputs: Vec::new() };
        let mut names: FxHashMap<Operand, Operand> = FxHashMap::default();
        let mut lanes: FxHashMap<Operand, Vec<Operand>> = FxHashMap::default();
        let name = |names: &FxHashMap<_, _>, operand| *names.get(&operand).unwrap_or(&operand);
        for copy in 0..copies {
            if copy > 0 {
                let handed = body
                    .carried
                    .iter()
                    .map(|carried| (carried.value.into(), name(&names, carried.next)));
                names = handed.collect();
            }
            let own: Vec<Value> = sums
                .iter()
                .map(|sum| if copy == 0 { sum.value } else { function.fresh() })
                .collect();
            names.extend(
                sums.iter()
                    .zip(&own)
                    .map(|(sum, &own)| (Operand::Value(sum.value), Operand::Value(own))),
            );
            for Item { mut inst, mut place } in body.items.iter().cloned() {
                inst.args.iter_mut().for_each(|arg| *arg = name(&names, *arg));
                for def in &mut inst.defs {
                    let old = std::mem::replace(def, function.fresh());
                    names.insert(old.into(), (*def).into());
                }
                if let Some(place) = &mut place {
                    match body.regions[place.base.0]
                        .constant_step()
                        .map(|step| step.wrapping_mul(copy))
                    {
                        Some(moved) => {
                            place.bytes = place.bytes.start.wrapping_add(moved)
                                ..place.bytes.end.wrapping_add(moved)
                        }
                        None => place.base.1 = copy,
                    }
                }
                unrolled.items.push(Item { inst, place });
            }
            for (sum, value) in sums.iter().zip(own) {
                let (first, next) =
                    (if copy == 0 { sum.first } else { NEGATIVE_ZERO }, name(&names, sum.next));
                unrolled.carried.push(Carried { value, first, next });
                lanes.entry(sum.next).or_default().push(next);
            }
        }
        let others =
            body.carried.iter().filter(|carried| sums.iter().all(|sum| sum.value != carried.value));
        unrolled
            .carried
            .extend(others.map(|&carried| Carried { next: name(&names, carried.next), ..carried }));
        let terms = |&output: &Operand| {
            lanes.get(&output).cloned().unwrap_or_else(|| vec![name(&names, output)])
        };
        unrolled.outputs = body.outputs.iter().map(terms).collect();
        unrolled.share(body);
        unrolled.prune();
        unrolled
    }

    /// Computes and loads each thing once.
    fn share(&mut self, body: &Body) {
        let mut names: FxHashMap<Operand, Operand> = FxHashMap::default();
        for mut item in std::mem::take(&mut self.items) {
            item.inst.args.iter_mut().for_each(|arg| *arg = *names.get(arg).unwrap_or(arg));
            let is_same = |other: &&Item| {
                (other.inst.op, &other.inst.args[..1], &other.place)
                    == (item.inst.op, &item.inst.args[..1], &item.place)
            };
            let is_regular =
                item.place.as_ref().is_some_and(|place| body.regions[place.base.0].is_regular());
            let twin =
                (self.items.iter().rev().take_while(|other| !body.conflict(other, &item, 0)))
                    .filter(is_same)
                    .find(|other| is_regular || other.inst.args == item.inst.args);
            match twin.filter(|_| !item.inst.defs.is_empty()) {
                Some(twin) => names.extend(
                    item.inst
                        .defs
                        .iter()
                        .zip(&twin.inst.defs)
                        .map(|(&a, &b)| (Operand::Value(a), Operand::Value(b))),
                ),
                None => self.items.push(item),
            }
        }
        let nexts = self.carried.iter_mut().map(|carried| &mut carried.next);
        nexts
            .chain(self.outputs.iter_mut().flatten())
            .for_each(|operand| *operand = *names.get(operand).unwrap_or(operand));
    }

    /// Merges the shifts and masks that take a word apart with those that follow them.
    pub fn merge_masks(&mut self, function: &mut Function) {
        let mut known: FxHashMap<Operand, (Op, Operand, Operand)> = FxHashMap::default();
        for mut item in std::mem::take(&mut self.items) {
            let (Op::Int(_), &[a, b]) = (item.inst.op, &item.inst.args[..]) else {
                self.items.push(item);
                continue;
            };
            let (def, origin) = (item.inst.defs[0], item.inst.origin);
            let unmasked = |operand, mask: i32| match known.get(&operand) {
                Some(&(Op::Int(And), whole, Const(own))) if own & mask == mask => whole,
                _ => operand,
            };
            let first = match (item.inst.op, known.get(&a).copied(), b) {
                (
                    Op::Int(Lsl),
                    Some((Op::Int(And), shifted, Const(mask @ 0..=0xFFFF))),
                    Const(up @ 0..8),
                ) => match known.get(&shifted) {
                    Some(&(Op::Int(Lsr), word, Const(down @ 8..))) => {
                        Some((Lsr, [word, Const(down - up)], mask << up))
                    }
                    _ => None,
                },
                (Op::Int(And), Some((Op::Int(Eor), x, y)), Const(mask)) => {
                    Some((Eor, [unmasked(x, mask), unmasked(y, mask)], mask))
                        .filter(|merged| merged.1 != [x, y])
                }
                _ => None,
            };
            known.insert(def.into(), (item.inst.op, a, b));
            if let Some((op, args, mask)) = first {
                let inner = function.fresh();
                self.items.push(Item {
                    inst: Inst::new(Op::Int(op), &[inner], &args, origin),
                    place: None,
                });
                item.inst = Inst::new(Op::Int(And), &[def], &[inner.into(), Const(mask)], origin);
            }
            self.items.push(item);
        }
        self.prune();
    }

    /// Drops what no store, check or output needs.
    fn prune(&mut self) {
        let mut inputs: FxHashMap<Operand, &[Operand]> = FxHashMap::default();
        let mut pending: Vec<Operand> = self.outputs.concat();
        for Item { inst, .. } in &self.items {
            inputs.extend(inst.defs.iter().map(|&def| (def.into(), &inst.args[..])));
            pending.extend(inst.args.iter().filter(|_| inst.defs.is_empty()));
        }
        inputs.extend(
            self.carried
                .iter()
                .map(|carried| (carried.value.into(), std::slice::from_ref(&carried.next))),
        );
        let mut needed = FxHashSet::default();
        while let Some(operand) = pending.pop() {
            pending.extend(
                inputs
                    .get(&operand)
                    .copied()
                    .filter(|_| needed.insert(operand))
                    .into_iter()
                    .flatten(),
            );
        }
        let is_needed = |value: &Value| needed.contains(&Operand::Value(*value));
        self.items.retain(|item| item.inst.defs.is_empty() || item.inst.defs.iter().any(is_needed));
        self.carried.retain(|carried| is_needed(&carried.value));
    }
}

/// Whether a pass only adds to a carried float, and nothing looks at the total until the loop has ended.
fn is_sum(body: &Body, carried: &Carried) -> bool {
    let mut total = Operand::Value(carried.value);
    let is_handed_on = |total| {
        body.carried.iter().any(|other| other.next == total && other.value != carried.value)
    };
    loop {
        let mut users = body
            .items
            .iter()
            .flat_map(|item| item.inst.args.iter().enumerate().map(move |arg| (&item.inst, arg)));
        let mut users = std::iter::from_fn(|| users.find(|(_, (_, arg))| **arg == total));
        let (user, another) = (users.next(), users.next());
        if total == carried.next {
            return user.is_none() && total != carried.value.into() && !is_handed_on(total);
        }
        let Some((inst, (position, _))) = user.filter(|_| another.is_none()) else { return false };
        let adds = matches!(
            (inst.op, position),
            (Op::Fpu(FpuOp::Add, Mode::Float), _)
                | (Op::Fpu(FpuOp::Sub | FpuOp::Madd | FpuOp::Msub, Mode::Float), 0)
        );
        if !adds || body.outputs.contains(&total) || is_handed_on(total) {
            return false;
        }
        total = inst.defs[0].into();
    }
}
