//! Every pass by name, in order, and the loop that runs them.

use crate::context::Context;
use crate::error::Error;
use crate::ir::{Function, Module, Target};
use crate::lower::{Modes, Near};
use crate::optimise::loops;
use crate::placement::Placement;
use crate::{allocate, check, lift, lower, optimise, schedule};

use When::{Always, Fast, FastMath, Optimised, Tuned, Unwatched};

/// In which translations, and on which functions, a pass runs.
#[derive(Clone, Copy, PartialEq)]
enum When {
    Always,
    Optimised,
    /// When optimising a function whose variables no debugger looks for.
    Unwatched,
    /// The same, if it is in local memory.
    Fast,
    /// The same, if the project asks for tuning.
    Tuned,
    /// The same, if it allows floats to differ.
    FastMath,
}

type Run = fn(&mut Function, &mut Context) -> Result<(), Error>;

/// A change to one function.
pub struct Pass {
    pub name: &'static str,
    when: When,
    run: Run,
}

/// Something learnt from the whole program, and then passes that take each function in turn, callees
/// first.
struct Stage {
    learn: fn(&mut Module, &mut Context) -> Result<(), Error>,
    passes: &'static [Pass],
}

/// A pass that cannot fail. With `tidy`, its work says whether it left anything to simplify.
macro_rules! pass {
    ($name:literal, $when:ident, tidy |$f:ident, $c:ident| $work:expr) => {
        pass!($name, $when, |$f, $c| if $work {
            optimise::tidy($c.program, $f, !$c.skips("simplify"))
        })
    };
    ($name:literal, $when:ident, |$f:ident, $c:pat_param| $work:expr) => {
        Pass {
            name: $name,
            when: $when,
            run: |$f, $c| {
                $work;
                Ok(())
            },
        }
    };
}

#[rustfmt::skip]
const STAGES: &[Stage] = &[
    Stage {
        learn: |_, _| Ok(()),
        passes: &[
            pass!("fold", Always, |f, c| optimise::tidy(c.program, f, false)),
            pass!("rounding", Always, |f, c| lift::check_rounding(c.program, f)?),
            pass!("float-flags", Always, |f, c| lift::check_float_flags(c.program, f)?),
            pass!("simplify", Optimised, |f, c| optimise::tidy(c.program, f, true)),
        ],
    },
    Stage {
        learn: |module, c| {
            c.stack_arguments = optimise::StackArguments::find(module);
            lift::check_code_addresses(c.program, module)
        },
        passes: &[
            pass!("promote", Unwatched, tidy |f, c| optimise::promote(f, &c.stack_arguments)),
            pass!("frame", Always, |f, c| optimise::settle(c.program, f, &c.stack_arguments)?),
            pass!("reverse-bits", Optimised, tidy |f, c| optimise::reverse_bits(f)),
            pass!("extremes", Tuned, tidy |f, c| optimise::running_extremes(f)),
            pass!("expand", Optimised, tidy |f, c| optimise::expand(f, c.options.tune)),
            pass!("select", Optimised, tidy |f, c| optimise::convert_branches(f)),
            pass!("select-nested", Optimised, tidy |f, c| optimise::convert_branches(f)),
        ],
    },
    Stage {
        learn: |module, c| {
            c.placement = Some(Placement::decide(c.program, module, c.options));
            Ok(())
        },
        passes: &[
            pass!("fuse", FastMath, tidy |f, c| optimise::fuse(f)),
            pass!("jam", Tuned, tidy |f, c| {
                loops::mark_moved_accesses(c.program, f);
                loops::jam(f)
            }),
            pass!("pipeline", Tuned, tidy |f, c| loops::pipeline(f, c.options.fast_math)),
            pass!("move", Tuned, |f, _| loops::move_code(f)),
        ],
    },
    Stage {
        learn: |module, c| {
            c.modes = Modes::new(module);
            let may_move_variables = c.options.optimise && c.options.fixed_layout.is_none();
            if let Some(placement) = c.placement.as_ref().filter(|_| may_move_variables) {
                c.near = Near::choose(c.program, module, placement);
            }
            Ok(())
        },
        passes: &[
            pass!("pairs", Optimised, |f, c| {
                optimise::join_accesses(c.program, f, &|data| c.is_in_dram(data))
            }),
            pass!("combine", Optimised, |f, c| optimise::combine(f, &c.near)),
            pass!("post-modify", Optimised, |f, _| optimise::post_modify(f)),
            pass!("hardware-loops", Fast, |f, _| optimise::use_hardware_loops(f)),
            pass!("bit-tests", Optimised, |f, _| optimise::shift_bit_tests(f)),
            pass!("modes", Always, |f, c| c.modes.insert_switches(f)),
            pass!("constants", Always, |f, c| lower::materialise(f, &c.near, c.options.optimise)),
            pass!("flags", Always, |f, c| lower::expose_flags(f, c.options.optimise)),
            pass!("leave-ssa", Always, |f, _| lower::leave_ssa(f)),
            pass!("coalesce", Always, |f, _| allocate::coalesce(f)),
            pass!("schedule", Fast, |f, _| schedule::before_assignment(f)),
            pass!("assign", Always, |f, c| allocate::assign(f, &c.clobbers)),
            pass!("schedule-spills", Fast, |f, _| schedule::around_spills(f)),
            pass!("saves", Always, |f, c| c.note_clobbers(f)),
        ],
    },
];

/// The passes whose result is proved to mean what their input did.
const PROVED: [&str; 2] = ["coalesce", "assign"];

pub fn passes() -> impl Iterator<Item = &'static Pass> {
    STAGES.iter().flat_map(|stage| stage.passes)
}

/// Runs the passes that `chosen` picks. `observe` sees each result.
pub fn run(
    module: &mut Module,
    context: &mut Context,
    chosen: impl Fn(&Pass, &Function, &Context) -> bool,
    mut observe: impl FnMut(&str, &mut Function),
) -> Result<(), Error> {
    for function in &mut module.functions {
        observe("lift", function);
        context.checked("lift", function, check::verify)?;
    }
    for stage in STAGES {
        (stage.learn)(module, context)?;
        context.note_stack_checks(module);
        for function in &mut module.functions {
            for pass in stage.passes {
                if !chosen(pass, function, context) {
                    continue;
                }
                let is_proved = context.options.verify && PROVED.contains(&pass.name);
                let before = is_proved.then(|| function.clone());
                (pass.run)(function, context)?;
                observe(pass.name, function);
                context.checked(pass.name, function, |after| {
                    check::verify(after)?;
                    before.map_or(Ok(()), |old| check::same_meaning(&old, after, &context.clobbers))
                })?;
            }
        }
    }
    Ok(())
}

impl Pass {
    pub fn is_optional(&self) -> bool {
        self.when != Always
    }

    /// Whether the options ask for this pass on a function.
    pub fn applies(&self, function: &Function, context: &Context) -> bool {
        let target = Target::Function(function.address);
        let is_kept = context.placement.as_ref().is_none_or(|kept| kept.region(target).is_some());
        let is_watched = context.program.shows_variables(function.address);
        let is_wanted = match self.when {
            Always => true,
            Optimised => context.options.optimise,
            Unwatched => context.options.optimise && !is_watched,
            Fast => context.is_for_speed(function) && !is_watched,
            Tuned => context.is_for_speed(function) && context.options.tune,
            FastMath => context.is_for_speed(function) && context.options.fast_math,
        };
        is_kept && is_wanted && !context.skips(self.name)
    }
}
