//! Chooses the registers.

use hyperstep_isa::Reg;
use smallvec::SmallVec;

use super::{Partner, partners, remove_idle_copies, spill};
use crate::analysis::cfg::Cfg;
use crate::analysis::liveness::{self, Occupancy, Segments};
use crate::ir::ssa::bits;
use crate::ir::{Form, Function, Value};
use crate::target::Clobbers;
use crate::target::registers::{ALLOCATABLE, CALLEE_SAVED, CALLER_SAVED, FRAME_POINTER, LOW, bit};

#[derive(Clone, Default)]
struct Demand {
    segments: Segments,
    allowed: u64,
    /// How often it is read and written.
    weight: f32,
    /// What it is copied to or from, most often first.
    related: SmallVec<[(f32, Value); 2]>,
}

struct Assignment {
    demands: Vec<Demand>,
    partners: Vec<Option<Partner>>,
    registers: Vec<Option<u32>>,
    occupancy: Vec<Occupancy>,
}

/// Replaces every value by a machine register.
pub fn assign(function: &mut Function, clobbers: &Clobbers) {
    let cfg = Cfg::new(function);
    let first_temporary = function.fresh();
    loop {
        let mut assignment = Assignment::new(function, &cfg, clobbers);
        let mut order = assignment.by_density(first_temporary);
        let mut homeless = assignment.run(&order);
        if !homeless.is_empty() {
            let mut packed = Assignment::new(function, &cfg, clobbers);
            packed.pack(function, &mut order);
            let others = packed.run(&order);
            if packed.cost(&others, first_temporary) < packed.cost(&homeless, first_temporary) {
                (assignment, homeless) = (packed, others);
            }
        }
        if homeless.is_empty() {
            let register = |value: Value| assignment.registers[value.index()].map_or(value, Value);
            function.insts_mut().for_each(|inst| inst.rename(register));

            if function.frame.spill_bytes > 0 {
                spill::reuse_reloads(function);
            }
            function.form = Form::Assigned;
            return remove_idle_copies(function);
        }
        spill::spill(function, &homeless);
    }
}

impl Assignment {
    fn new(function: &Function, cfg: &Cfg, clobbers: &Clobbers) -> Self {
        let calls = function.insts().zip(0..).map(|(inst, n)| (2 * n, clobbers.of(inst.op)));
        let calls: Vec<(u32, u64)> = calls.filter(|call| call.1 != 0).collect();
        let usable = ALLOCATABLE & !if function.frame.dynamic { bit(FRAME_POINTER) } else { 0 };
        let demand = |segments: Segments| {
            let crossed = segments.iter().flat_map(|&(start, end)| {
                let first = calls.partition_point(|call| call.0 < start);
                calls[first..].iter().take_while(move |call| call.0 + 1 < end)
            });
            let allowed = crossed.fold(usable, |allowed, call| allowed & !call.1);
            Demand { segments, allowed, ..Demand::default() }
        };
        let mut demands: Vec<_> = liveness::segments(function).into_iter().map(demand).collect();
        for (id, block) in function.blocks.iter().enumerate() {
            let frequency = cfg.frequency(function, id);
            for inst in &block.insts {
                for value in inst.uses().chain(inst.defs.iter().copied()) {
                    demands[value.index()].weight += frequency;
                }
                if let Some((to, from)) = inst.as_move() {
                    demands[to.index()].related.push((frequency, from));
                    demands[from.index()].related.push((frequency, to));
                }
            }
        }
        demands.iter_mut().for_each(|demand| demand.related.sort_by(|a, b| b.0.total_cmp(&a.0)));
        let (registers, occupancy) = (function.table(None), vec![Occupancy::default(); Reg::COUNT]);
        let mut assignment = Self { demands, partners: partners(function), registers, occupancy };
        (0..Reg::COUNT as u32).for_each(|register| assignment.take(Value(register), register));
        assignment
    }

    /// Temporaries of earlier spills come first, and then the values that are used most densely.
    fn by_density(&self, first_temporary: Value) -> Vec<Value> {
        let values = (Value::FIRST_FREE..self.demands.len() as u32).map(Value);
        let priority = |value: Value| {
            let Demand { segments, weight, .. } = &self.demands[value.index()];
            let length: u32 = segments.iter().map(|(start, end)| end - start).sum();
            let pairing = if self.partners[value.index()].is_some() { 4.0 } else { 1.0 };
            (length > 0).then(|| {
                (value > first_temporary, pairing * weight / (length as f32).sqrt(), value)
            })
        };
        let mut order: Vec<_> = values.filter_map(priority).collect();
        order.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        order.into_iter().map(|(_, _, value)| value).collect()
    }

    /// Moves the values that live within one block to the front, by their starts. That packs them
    /// into the fewest registers, and leaves whole registers for the others.
    fn pack(&self, function: &Function, order: &mut [Value]) {
        let lengths = function.blocks.iter().map(|block| 2 * block.insts.len() as u32);
        let ends: Vec<u32> = lengths
            .scan(0, |end, length| {
                *end += length;
                Some(*end)
            })
            .collect();
        order.sort_by_cached_key(|value| {
            let segments = &self.demands[value.index()].segments;
            let (start, end) = (segments[0].0, segments[segments.len() - 1].1);
            // A value arriving from another block starts at an even position.
            let local =
                start % 2 == 1 && end < ends[ends.partition_point(|&block_end| block_end <= start)];
            if local { start } else { u32::MAX }
        });
    }

    /// What spilling these values would cost.
    fn cost(&self, homeless: &[Value], first_temporary: Value) -> f32 {
        let weight = |&value: &Value| {
            if value > first_temporary { f32::INFINITY } else { self.demands[value.index()].weight }
        };
        homeless.iter().map(weight).sum()
    }

    /// Returns the values that found no register.
    fn run(&mut self, order: &[Value]) -> Vec<Value> {
        for &value in order {
            let wanted =
                self.demands[value.index()].related.iter().find(|related| related.1.is_fixed());
            if let Some(&(_, register)) = wanted {
                self.try_register(value, register.0);
            }
        }
        let mut homeless = Vec::new();
        for &value in order {
            let related = self.demands[value.index()].related.clone();
            let hints: SmallVec<[u32; 4]> =
                related.iter().filter_map(|r| self.registers[r.1.index()]).collect();
            // The frame pointer's register is saved for free, together with the return address.
            let by_cost =
                [LOW, CALLER_SAVED & !LOW, bit(FRAME_POINTER), CALLEE_SAVED & !bit(FRAME_POINTER)];
            let allowed = self.demands[value.index()].allowed;
            let free = by_cost.into_iter().flat_map(|class| bits(class & allowed));
            if !hints.into_iter().chain(free).any(|register| self.try_register(value, register))
                && self.registers[value.index()].is_none()
            {
                homeless.push(value);
            }
        }
        homeless
    }

    fn fits(&self, value: Value, register: u32) -> bool {
        let demand = &self.demands[value.index()];
        demand.allowed >> register & 1 != 0
            && self.occupancy[register as usize].is_free(demand.segments.iter().copied())
    }

    /// Says whether the value has a register afterwards.
    fn try_register(&mut self, value: Value, register: u32) -> bool {
        if self.registers[value.index()].is_some() {
            return true;
        }
        if !self.fits(value, register) {
            return false;
        }
        if let Some(partner) = self.partners[value.index()] {
            if register.is_multiple_of(2) != partner.is_upper
                || !self.fits(partner.value, register ^ 1)
            {
                return false;
            }
            self.take(partner.value, register ^ 1);
        }
        self.take(value, register);
        true
    }

    fn take(&mut self, value: Value, register: u32) {
        self.registers[value.index()] = Some(register);
        self.occupancy[register as usize]
            .occupy(self.demands[value.index()].segments.iter().copied());
    }
}
