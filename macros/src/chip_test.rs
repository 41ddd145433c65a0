//! Records that tell `hyperstep run` of a program's tests.
//!
//! Each is a static named `__hyperstep_test:PATH`. It holds the address at which the test starts, a
//! byte of flags, and the text that its failure must contain, which zeros may follow.

use proc_macro2::{Literal, TokenStream as Tokens};
use quote::{quote, quote_spanned};
use syn::parse::Nothing;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ExprLit, Ident, ItemFn, Lit, LitStr, Meta, Result};

const IGNORED: u8 = 1;
const SHOULD_PANIC: u8 = 2;
/// The kernel's own `main`, which stands in where there is no test.
pub const ENTRY: u8 = 4;

/// The record for the function `name`, which `__hyperstep_start` runs.
pub fn record(name: &Ident, flags: u8, expected: &str) -> Tokens {
    let (name, length) = (name.to_string(), expected.len());
    let expected = Literal::byte_string(expected.as_bytes());
    quote! {
        #[cfg(all(test, target_arch = "riscv32"))]
        const _: () = {
            #[repr(C)]
            struct Record(unsafe extern "C" fn() -> !, u8, [u8; #length]);
            #[used]
            #[unsafe(export_name = concat!("__hyperstep_test:", module_path!(), "::", #name))]
            static RECORD: Record = Record(__hyperstep_start, #flags, *#expected);
        };
    }
}

pub fn expand(arguments: Tokens, item: Tokens) -> Result<Tokens> {
    syn::parse2::<Nothing>(arguments)?;
    let mut function: ItemFn = syn::parse2(item)?;
    let (mut flags, mut expected) = (0, String::new());
    for attribute in std::mem::take(&mut function.attrs) {
        if attribute.path().is_ident("ignore") {
            flags |= IGNORED;
        } else if attribute.path().is_ident("should_panic") {
            flags |= SHOULD_PANIC;
            expected = expected_text(&attribute)?;
        } else {
            function.attrs.push(attribute);
        }
    }

    let signature = &function.sig;
    if signature.inputs.len() > 1 || !crate::is_plain(signature) {
        let forms =
            "a test is `fn name()` or `fn name(world: World)`, with or without `-> Result<()>`";
        return Err(Error::new_spanned(signature, forms));
    }
    let name = &signature.ident;
    let body = match signature.inputs.len() {
        0 => quote_spanned!(signature.span()=> |_| #name()),
        _ => quote_spanned!(signature.span()=> #name),
    };
    let record = record(name, flags, &expected);
    Ok(quote! {
        #[cfg(test)]
        #function

        #[cfg(test)]
        const _: () = {
            #[allow(dead_code)]
            unsafe extern "C" fn __hyperstep_start() -> ! {
                // SAFETY: The runner starts a fresh image here, in place of `_start`.
                unsafe { ::hyperstep_kernel::__private::run(#body) }
            }
            #record
        };
    })
}

fn expected_text(should_panic: &Attribute) -> Result<String> {
    let refusal = "expected `#[should_panic(expected = \"text\")]`";
    let mut text = String::new();
    match &should_panic.meta {
        Meta::Path(_) => {}
        Meta::NameValue(pair) => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(literal), .. }) => text = literal.value(),
            other => return Err(Error::new_spanned(other, refusal)),
        },
        Meta::List(list) => list.parse_nested_meta(|meta| {
            if !meta.path.is_ident("expected") {
                return Err(meta.error(refusal));
            }
            text = meta.value()?.parse::<LitStr>()?.value();
            Ok(())
        })?,
    }
    Ok(text)
}
