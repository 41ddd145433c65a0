//! What the runtime takes of a core's memory. `just supersteps` shows the figures.

use std::path::{Path, PathBuf};

use hyperstep_image::Image;
use hyperstep_linker::write_if_changed;
use hyperstep_tests::{build, image};

/// The code, the statics and the deepest stack of an untuned kernel.
fn bytes(folder: impl Into<PathBuf>, name: &str) -> [u32; 2] {
    let sizes = Image::parse(&image(build(folder).only(name))).unwrap().sizes();
    [sizes.local_bytes(), sizes.stack.bytes()]
}

/// `sizes/` keeps the examples that have been rewritten since.
#[test]
fn the_kernels_of_commit_2bff2f7_need_no_more_than_they_did() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut grown = Vec::new();
    for (folder, name, [code, stack]) in [
        ("../examples/kernels", "hello", [1154, 224]),
        ("../examples/kernels", "inner_product", [3420, 240]),
        ("../examples/kernels", "cannon", [7392, 416]),
        ("../examples/kernels", "sieve", [8322, 400]),
        ("../algorithms/kernels", "dot", [3528, 304]),
        ("tests/runtime/sizes", "heat", [9872, 848]),
        ("tests/runtime/sizes", "lu", [9982, 400]),
    ] {
        let [now, stack_now] = bytes(root.join(folder), name);
        println!("{name:<14}{now:>6} bytes, of {code}; stack {stack_now}");
        grown.extend((now > code || now + stack_now > code + stack).then_some(name));
    }
    assert!(grown.is_empty(), "{grown:?}");
}

#[test]
fn a_feature_adds_few_bytes() {
    const PUT: &str = "let array = world.coarray::<u32>(16)?; array.put(to, 0, &a); world.sync();";
    const OTHERS: &str = "
        let var = world.var(1u32)?; let got = var.get(to)?; world.sync(); hide(got.value(&world));
        let queue = world.queue::<u32>(); queue.send(to, 1); world.sync();
        for (_, message) in queue.received(&world) { hide(message.value()); }
        world.exchange(&mut b, |cores| cores.put(to, 0, &a));
        hide(world.all_reduce(hide(1f32), |x, y| x + y));
        let mut stream = world.open::<u32>(to)?;
        hide(stream.move_down(Preload::Next)?); stream.move_up(&a)?;";
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("features");
    let [nothing, put, all] = [("nothing", ""), ("put", PUT), ("all", &[PUT, OTHERS].concat())]
        .map(|(name, calls)| {
            let source = format!(
                "#![no_std] #![no_main] #![allow(unused)]
                use core::hint::black_box as hide; use hyperstep_kernel::prelude::*;
                #[entry] fn main(mut world: World) -> Result<()> {{
                    let (to, a, mut b) = (hide(1usize), hide([0u32; 16]), hide([0u32; 16]));
                    {calls} hide((&a, &b)); Ok(())
                }}"
            );
            write_if_changed(&folder.join(format!("{name}.rs")), source.as_bytes()).unwrap();
            bytes(&folder, name)[0]
        });
    println!("A put adds {} bytes, and all features {}", put - nothing, all - nothing);
    assert!(put - nothing <= 2600 && all - nothing <= 7900);
}
