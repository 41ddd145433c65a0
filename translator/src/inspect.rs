//! A view of the passes, for the command and for tests. This is not for users' programs.

use crate::context::Context;
use crate::error::Error;
use crate::ir::text::{ParseError, parse};
use crate::ir::{Function, Module, Roots};
use crate::options::Options;
use crate::pipeline::{self, Pass};
use crate::read::Program;
use crate::translate::translate;

/// Each pass's name, in order, and whether it may be left out.
pub fn passes() -> impl Iterator<Item = (&'static str, bool)> {
    [("lift", false)]
        .into_iter()
        .chain(pipeline::passes().map(|pass| (pass.name, pass.is_optional())))
}

/// Like [`link`](crate::link). `show` gets the text of each function after each pass in `after`.
pub fn link_showing(
    rv32_elf: &[u8],
    options: &Options,
    after: &[String],
    mut show: impl FnMut(&str),
) -> Result<Vec<u8>, Error> {
    translate(rv32_elf, options, &mut |program, pass, function| {
        if after.iter().any(|name| name == pass) {
            show(&format!(
                "; {} after {pass}\n{function}",
                program.function_name(function.address)
            ));
        }
    })
}

/// Runs the named passes, in the pipeline's order, on functions in text form. The last function is
/// the program's start, and `read/sample.rs` gives its data.
///
/// Each result goes through its text on the way. `edit` may change that, to play a faulty pass.
pub fn run_on_text(
    text: &str,
    passes: &[&str],
    options: &Options,
    edit: impl Fn(&str, String) -> String,
) -> Result<String, Box<dyn std::error::Error>> {
    let functions = parse(text)?;
    let start = functions.last().ok_or("there is no function")?.address;
    let mut module =
        Module::new(functions, Roots { start, handlers: Vec::new(), stack_guard: None });
    let (program, options) = (Program::sample(), options.clone().verify(true));
    let mut failure: Option<ParseError> = None;
    let chosen = |pass: &Pass, _: &Function, _: &Context| passes.contains(&pass.name);
    pipeline::run(&mut module, &mut Context::new(&program, &options), chosen, |pass, function| {
        match parse(&edit(pass, function.to_string())) {
            Ok(mut parsed) => *function = parsed.remove(0),
            Err(error) => failure = Some(error),
        }
    })?;
    failure.map_or(Ok(()), Err)?;
    Ok(module.functions.iter().map(Function::to_string).collect())
}
