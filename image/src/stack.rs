//! The deepest that the stack can get.

use std::collections::HashMap;
use std::fmt;

use crate::{Function, Symbol, SymbolKind};

/// The deepest chain of calls in an image, from the frames that the linker emitted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackDepth {
    /// Each function of the deepest known chain with the bytes that it holds, outermost first.
    /// Interrupt handlers follow, as they can all come on top of it.
    pub chain: Vec<(String, u32)>,
    /// Why the stack may grow deeper than that chain, if it may.
    pub unbounded: Option<String>,
}

impl StackDepth {
    /// The bytes that the chain takes.
    pub fn bytes(&self) -> u32 {
        self.chain.iter().fold(0, |sum, (_, bytes)| sum.saturating_add(*bytes))
    }

    pub(crate) fn new(functions: &[Function], symbols: &[Symbol]) -> Self {
        if functions.is_empty() {
            let unbounded = Some("the image has no table of stack frames".into());
            return Self { chain: Vec::new(), unbounded };
        }
        let names: HashMap<_, _> = (symbols.iter().filter(|s| s.kind == SymbolKind::Function))
            .map(|symbol| (symbol.address, symbol))
            .collect();
        let name = |index: usize| {
            let address = functions[index].address;
            names.get(&address).map_or_else(|| format!("{address:#x}"), |s| s.demangled())
        };
        let mut search = Search::new(functions);
        let start = (0..functions.len()).filter(|&index| !functions[index].interrupt);
        let start = start.min_by_key(|&index| functions[index].address);
        let handlers = (0..functions.len()).filter(|&index| functions[index].interrupt);
        let mut chain = Vec::new();
        for root in start.into_iter().chain(handlers) {
            search.explore(root);
            let mut next = Some(root);
            while let Some(index) = next
                && let Visit::Done(deepest) = search.visits[index]
            {
                chain.push((name(index), deepest.own));
                next = deepest.callee;
            }
        }
        let unbounded = search.doubt.map(|(index, why)| format!("`{}` {why}", name(index)));
        Self { chain, unbounded }
    }
}

impl fmt::Display for StackDepth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.unbounded {
            None => write!(f, "Deepest stack: {} bytes", self.bytes())?,
            Some(why) if self.chain.is_empty() => write!(f, "Deepest stack: unbounded: {why}")?,
            Some(why) => write!(
                f,
                "Deepest stack: unbounded, because {why}. The deepest known chain takes {} bytes",
                self.bytes()
            )?,
        }
        self.chain.iter().try_for_each(|(name, bytes)| write!(f, "\n{bytes:9}  {name}"))
    }
}

#[derive(Clone, Copy)]
struct Deepest {
    total: u32,
    own: u32,
    callee: Option<usize>,
}

#[derive(Clone, Copy)]
enum Visit {
    Unseen,
    Open,
    Done(Deepest),
}

struct Search<'a> {
    functions: &'a [Function],
    indices: HashMap<u32, usize>,
    visits: Vec<Visit>,
    doubt: Option<(usize, &'static str)>,
}

impl<'a> Search<'a> {
    fn new(functions: &'a [Function]) -> Self {
        let indices = functions.iter().enumerate().map(|(index, f)| (f.address, index)).collect();
        Self { functions, indices, visits: vec![Visit::Unseen; functions.len()], doubt: None }
    }

    fn callee(&self, target: Option<u32>) -> Option<usize> {
        self.indices.get(&target?).copied()
    }

    /// Depth first, without recursion: the file decides how long a chain is.
    fn explore(&mut self, root: usize) {
        let mut pending = vec![(root, false)];
        while let Some((index, callees_done)) = pending.pop() {
            if callees_done {
                self.visits[index] = Visit::Done(self.deepest(index));
            } else if matches!(self.visits[index], Visit::Unseen) {
                self.visits[index] = Visit::Open;
                pending.push((index, true));
                let calls = self.functions[index].calls.iter();
                pending.extend(calls.filter_map(|call| Some((self.callee(call.target)?, false))));
            }
        }
    }

    /// Notes a reason for doubt. One in local code is more likely the user's to mend.
    fn doubt(&mut self, index: usize, why: &'static str) {
        let local = |index: usize| crate::is_local(self.functions[index].address);
        if self.doubt.is_none_or(|(earlier, _)| local(index) && !local(earlier)) {
            self.doubt = Some((index, why));
        }
    }

    fn deepest(&mut self, index: usize) -> Deepest {
        let function = &self.functions[index];
        if function.frames.iter().any(|state| state.depth.is_none()) {
            self.doubt(index, "sizes its frame at run time");
        }
        let own = function.frames.iter().filter_map(|state| state.depth).max().unwrap_or(0);
        let mut deepest = Deepest { total: own, own, callee: None };
        for call in &function.calls {
            match self.callee(call.target).map(|callee| (callee, self.visits[callee])) {
                Some((callee, Visit::Done(below))) => {
                    let total = below.total.saturating_add(call.depth);
                    if total > deepest.total {
                        deepest = Deepest { total, own: call.depth, callee: Some(callee) };
                    }
                }
                Some((callee, _)) => self.doubt(callee, "is recursive"),
                None => self.doubt(index, "calls through a pointer"),
            }
        }
        deepest
    }
}
