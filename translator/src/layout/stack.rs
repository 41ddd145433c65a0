//! How much stack the code needs between one check and the next.

use rustc_hash::FxHashMap;

use crate::emit::Code;
use crate::emit::Item;
use crate::ir::Target;

#[derive(Clone, Copy, Default)]
struct Need {
    /// The function's frame and its deepest unchecked callees.
    total: u32,
    own: u32,
    callee: Option<Target>,
}

pub struct StackNeeds {
    needs: FxHashMap<Target, Need>,
    /// Interrupt wrappers, all of which may come on top of anything.
    handlers: Vec<Target>,
    interrupts: u32,
    pub reserve: u32,
    pub margin: u32,
    /// Whether there is no recursion, no call through a pointer and no frame of unknown size.
    pub bounded: bool,
}

impl StackNeeds {
    pub fn new(code: &Code) -> Self {
        let mut needs: FxHashMap<Target, Need> = FxHashMap::default();
        let overflow = code.roots.stack_guard.map(|guard| Target::Function(guard.overflow));
        // A checked callee costs only what it takes to report that it does not fit.
        let reporting = code
            .pieces
            .iter()
            .find(|piece| Some(piece.target) == overflow)
            .map_or(0, |piece| piece.depth);
        let mut bounded = true;
        for piece in code.pieces[1..].iter().chain(&code.pieces[..1]) {
            let owner = if let Target::Cold(address) = piece.target {
                Target::Function(address)
            } else {
                piece.target
            };
            let mut deepest = needs.get(&owner).copied().unwrap_or_default();
            let mut consider =
                |need: Need| deepest = std::cmp::max_by_key(need, deepest, |need| need.total);
            consider(Need { total: piece.depth, own: piece.depth, callee: None });
            for &(callee, own) in &piece.calls {
                let callee = callee.filter(
                    |&callee| !matches!(callee, Target::Function(f) if code.checked.contains(&f)),
                );
                let callee =
                    callee.filter(|&callee| callee != owner && needs.contains_key(&callee));
                bounded &= callee.is_some();
                let below = callee.map_or(reporting, |callee| needs[&callee].total);
                consider(Need { total: own.saturating_add(below), own, callee });
            }
            bounded &= !piece.items.iter().any(|item| matches!(item, Item::Frame(None, _)));
            needs.insert(owner, deepest);
        }
        let handlers: Vec<_> =
            code.roots.handlers.iter().map(|&(number, _)| Target::Handler(number)).collect();
        let interrupts =
            handlers.iter().fold(0u32, |sum, handler| sum.saturating_add(needs[handler].total));
        let checked =
            code.checked.iter().filter_map(|&address| needs.get(&Target::Function(address)));
        let margin = checked
            .map(|need| (need.total - need.own).saturating_add(interrupts))
            .max()
            .unwrap_or(0);
        let reserve = needs[&Target::Start].total.saturating_add(interrupts);
        Self { needs, handlers, interrupts, reserve, margin, bounded }
    }

    /// What a function must find free when it is entered.
    pub fn of(&self, function: u32) -> u32 {
        self.needs[&Target::Function(function)].total.saturating_add(self.interrupts)
    }

    /// The calls that make up the reserve, each with the bytes that it holds.
    pub fn deepest_chain(&self) -> impl Iterator<Item = (Target, u32)> + '_ {
        let roots = [Target::Start].into_iter().chain(self.handlers.iter().copied());
        let chain = |root| std::iter::successors(Some(root), |target| self.needs[target].callee);
        roots
            .flat_map(chain)
            .map(|target| (target, self.needs[&target].own))
            .filter(|frame| frame.1 > 0)
    }
}
