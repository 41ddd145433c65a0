//! The optimiser changes no result, and its passes take effect.

use hyperstep_check::{Runtime, agree, compile, file, simulate};

use crate::translate;

#[test]
fn passes_keep_results_at_the_edges() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("optimiser");
    for level in ["-O1", "-O2", "-Os"] {
        compile(Runtime::Bare, &[&file("programs/optimiser.c")], &[level], &program).unwrap();
        agree(&program).unwrap_or_else(|error| panic!("{level}: {error:#}"));
    }
}

/// The simulated cycles of one more pass of a loop over `i`.
fn cycles_per_pass(body: &str) -> f64 {
    let [few, many] = [400, 800].map(|passes| {
        let source = format!(
            "float a[1024], b[1024], c[1024];
             __attribute__((noipa)) float run(float *restrict a, float *restrict b, float *restrict c, int n) {{
                 float sum = 0;
                 for (int i = 0; i < n; i++) {{ {body} }}
                 return sum;
             }}
             unsigned program(void) {{ return run(a, b, c, {passes}) > 0; }}"
        );
        simulate(&translate(&source).unwrap()).unwrap().cycles
    });
    (many - few) as f64 / 400.0
}

#[test]
fn an_inner_product_is_bound_by_the_adder_alone() {
    let cycles = cycles_per_pass("sum += a[i] * b[i];");
    assert!(cycles <= 5.1, "{cycles} cycles a pass");
}

#[test]
fn a_float_comparison_in_a_loop_needs_no_call() {
    let cycles = cycles_per_pass("sum = a[i] > sum ? a[i] : sum;");
    assert!(cycles <= 22.0, "{cycles} cycles a pass");
}
