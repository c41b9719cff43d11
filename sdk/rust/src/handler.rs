use serde::Serialize;

use crate::{Context, Result, payload};

/// A handler as a type. [`step_handler`](crate::step_handler) writes this for a function; it can be written by hand too.
pub trait StepHandler {
    /// What a template's `callable` says. One that ends in `*` takes every callable with that beginning.
    const NAME: &'static str;
    /// What a template's `method` says.
    const METHOD: &'static str = "call";

    fn call(context: &Context) -> Result<impl Serialize>;
}

pub struct Entry {
    pub(crate) name: &'static str,
    pub(crate) method: &'static str,
    pub(crate) run: fn(&Context) -> Result<String>,
}

impl Entry {
    pub const fn of<H: StepHandler>() -> Self {
        Self { name: H::NAME, method: H::METHOD, run: |context| payload::write("the result", &H::call(context)?) }
    }
}

/// What [`handlers!`](crate::handlers) lists.
pub type Handlers = &'static [Entry];

/// An exact name wins over a pattern.
#[cfg(any(target_family = "wasm", feature = "worker"))]
pub(crate) fn resolve<'a>(entries: &'a [Entry], callable: &str, method: &str) -> Result<&'a Entry> {
    let candidates = || entries.iter().filter(|entry| entry.method == method);
    let covers = |entry: &&Entry| entry.name.strip_suffix('*').is_some_and(|prefix| callable.starts_with(prefix));
    match candidates().find(|entry| entry.name == callable).or_else(|| candidates().find(covers)) {
        Some(entry) => Ok(entry),
        None => Err(crate::Error::permanent(format!("there is no handler `{callable}` with `{method}`"))),
    }
}

/// Runs while the crate compiles, and so has only the loops that a `const fn` may.
pub const fn assert_distinct(entries: &[Entry]) {
    const fn same(a: &str, b: &str) -> bool {
        let (mut a, mut b) = (a.as_bytes(), b.as_bytes());
        while let ([x, rest_a @ ..], [y, rest_b @ ..]) = (a, b) {
            if *x != *y {
                return false;
            }
            (a, b) = (rest_a, rest_b);
        }
        a.is_empty() && b.is_empty()
    }

    let mut rest = entries;
    while let [first, later @ ..] = rest {
        let mut others = later;
        while let [other, more @ ..] = others {
            assert!(
                !(same(first.name, other.name) && same(first.method, other.method)),
                "two of these handlers have the same name and method; rename one"
            );
            others = more;
        }
        rest = later;
    }
}

/// Makes the crate a component with these handlers. Use it once, at the crate's root.
///
/// In a native build it defines the constant `STEPWELL_HANDLERS` instead, which a worker takes.
///
/// Two handlers with one name fail the build:
///
/// ```compile_fail,E0080
/// #[stepwell::step_handler("twin")]
/// fn first() -> stepwell::Result<()> { Ok(()) }
///
/// #[stepwell::step_handler("twin")]
/// fn second() -> stepwell::Result<()> { Ok(()) }
///
/// stepwell::handlers![first, second];
/// # fn main() {}
/// ```
#[macro_export]
macro_rules! handlers {
    ($($handler:ty),+ $(,)?) => {
        /// For a worker.
        #[cfg(not(target_family = "wasm"))]
        #[allow(dead_code, unreachable_pub)]
        pub const STEPWELL_HANDLERS: $crate::Handlers = &[$($crate::__private::Entry::of::<$handler>()),+];

        const _: () = {
            const ENTRIES: &[$crate::__private::Entry] = &[$($crate::__private::Entry::of::<$handler>()),+];
            $crate::__private::assert_distinct(ENTRIES);

            #[cfg(target_family = "wasm")]
            const _: () = {
                use $crate::__private::bindings;

                struct Component;

                impl bindings::Guest for Component {
                    fn handlers() -> ::std::vec::Vec<bindings::HandlerInfo> {
                        $crate::__private::describe(ENTRIES)
                    }

                    fn run(call: bindings::Call) -> bindings::Outcome {
                        $crate::__private::run(ENTRIES, call)
                    }
                }

                bindings::export!(Component with_types_in bindings);
            };
        };
    };
}
