//! Reads functions from text. Whether they make sense is for the verifier to say.

use super::names::{self, AREAS, FORMS, number, word};
use crate::ir::{Block, BlockId, Function, Inst, Operand, Phi, Value};

/// Tables have an entry for each value, so a slip of the pen must not make them huge.
const MOST_VALUES: u32 = 1 << 24;

/// A line that is not IR.
#[derive(Debug, thiserror::Error)]
#[error("line {line} is not IR: `{text}`")]
pub struct ParseError {
    line: usize,
    text: String,
}

/// The functions in `text`. Each instruction's origin is its function's address.
pub fn parse(text: &str) -> Result<Vec<Function>, ParseError> {
    let mut functions = Vec::new();
    for (line, whole) in (1..).zip(text.lines()) {
        let code = whole.split(';').next().unwrap_or_default().trim();
        if !code.is_empty() && add_line(&mut functions, code).is_none() {
            return Err(ParseError { line, text: code.into() });
        }
    }
    Ok(functions)
}

fn add_line(functions: &mut Vec<Function>, line: &str) -> Option<()> {
    let mut words = line.split_whitespace();
    let first = words.next()?;
    if first == "function" {
        functions.push(function_heading(words)?);
        return Some(());
    }
    let function = functions.last_mut()?;
    if let Some(name) = first.strip_suffix(':') {
        let block = block_heading(words)?;
        return (block_id(name)? == function.blocks.len()).then(|| function.blocks.push(block));
    }
    let (line, successors) = line.split_once("->").unwrap_or((line, ""));
    let (defs, line) = line.split_once('=').unwrap_or(("", line));
    let (name, args) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let defs: Vec<Value> = list(defs, value)?;
    let block = function.blocks.last_mut()?;
    block.successors.extend(list(successors, block_id)?);
    let used: Vec<Operand> = if let ("phi", &[def]) = (name, &defs[..]) {
        let args = list(args, |arg| {
            let (from, arg) = arg.split_once(' ')?;
            Some((block_id(from)?, operand(arg)?))
        })?;
        block.phis.push(Phi { def, args: args.clone() });
        args.into_iter().map(|arg| arg.1).collect()
    } else {
        let args = list(args, operand)?;
        block.insts.push(Inst::new(names::op(name)?, &defs, &args, function.address));
        args
    };
    let mentioned = used.into_iter().filter_map(Operand::value).chain(defs);
    mentioned.for_each(|value| function.reserve(value));
    Some(())
}

/// `name=number`, or a name alone.
fn setting(word: &str) -> (&str, Option<i128>) {
    word.split_once('=').map_or((word, None), |(name, text)| (name, number(text)))
}

fn function_heading<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<Function> {
    let mut function = Function::new(number(words.next()?)? as u32);
    let form = words.next()?;
    function.form = FORMS.into_iter().find(|known| word(known) == form)?;
    for (name, number) in words.map(setting) {
        let frame = &mut function.frame;
        match name {
            "from" => frame.used.start = number? as i32,
            "to" => frame.used.end = number? as i32,
            "outgoing" => frame.outgoing_bytes = number? as i32,
            "spills" => frame.spill_bytes = number? as i32,
            "preserved" => frame.preserved = number? as u64,
            "save" => frame.saves.push(number? as i32),
            "dynamic" => frame.dynamic = true,
            "adjoins-caller" => frame.adjoins_caller = true,
            "adjoins-callee" => frame.adjoins_callee = true,
            "resumable" => function.resumable = true,
            _ => return None,
        }
    }
    Some(function)
}

fn block_heading<'a>(words: impl Iterator<Item = &'a str>) -> Option<Block> {
    let mut block = Block::default();
    for (name, number) in words.map(setting) {
        match name {
            "cold" => block.cold = true,
            "on-edge" => block.on_edge = true,
            "scheduled" => block.scheduled = true,
            "label" => block.label = Some(number? as u32),
            _ => return None,
        }
    }
    Some(block)
}

fn list<T>(text: &str, item: impl Fn(&str) -> Option<T>) -> Option<Vec<T>> {
    text.split(',').map(str::trim).filter(|text| !text.is_empty()).map(item).collect()
}

fn block_id(text: &str) -> Option<BlockId> {
    text.strip_prefix('b')?.parse().ok()
}

fn value(text: &str) -> Option<Value> {
    let value = Value(text.get(1..)?.parse().ok().filter(|&number| number < MOST_VALUES)?);
    (value.to_string() == text).then_some(value)
}

fn operand(text: &str) -> Option<Operand> {
    let (base, offset) = text.split_once('+').unwrap_or((text, "0"));
    let offset = number(offset)? as i32;
    match base.split_at_checked(1)? {
        ("@", name) => Some(Operand::Address(names::target(name)?, offset)),
        ("$", name) => {
            Some(Operand::Stack(AREAS.into_iter().find(|area| word(area) == name)?, offset))
        }
        ("r" | "v", _) => value(text).map(Operand::Value),
        _ if text == "undef" => Some(Operand::Undefined),
        _ => Some(Operand::Const(number(text)? as i32)),
    }
}
