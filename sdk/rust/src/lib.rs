//! Write Stepwell step handlers in Rust.
//!
//! ```
//! use serde::{Deserialize, Serialize};
//! use stepwell::testing::FakeContext;
//! use stepwell::{Context, Error, Result, json, step_handler};
//!
//! #[derive(Deserialize)]
//! struct Cart {
//!     total: u64,
//! }
//!
//! #[derive(Serialize)]
//! struct Receipt {
//!     charged: u64,
//!     key: String,
//! }
//!
//! #[step_handler("orders.charge")]
//! fn charge(#[depends_on("validate_cart")] cart: Cart, context: &Context) -> Result<Receipt> {
//!     if cart.total == 0 {
//!         return Err(Error::permanent("the cart is empty"));
//!     }
//!     stepwell::log::info!("charging {}", cart.total);
//!     Ok(Receipt { charged: cart.total, key: context.step_uuid().into() })
//! }
//!
//! stepwell::handlers![charge];
//!
//! # fn main() {
//! let fake = FakeContext::new().dependency("validate_cart", json!({"total": 12}));
//! assert_eq!(fake.run::<charge>().unwrap()["charged"], 12);
//! # }
//! ```

mod batch;
mod cause;
mod context;
mod decision;
mod durable;
mod error;
pub mod events;
mod finite;
#[cfg(target_family = "wasm")]
mod guest;
mod handler;
pub mod http;
mod payload;
mod runtime;
pub mod sql;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
pub mod time;
#[cfg(all(feature = "worker", not(target_family = "wasm")))]
pub mod worker;

pub use batch::{BatchConfig, BatchContext, Cursor, FailedItem, FailureStrategy, Report, Summary};
pub use cause::TriggerEvent;
pub use context::Context;
pub use decision::Decision;
pub use durable::{Child, First};
pub use error::{Error, Result};
pub use handler::{Handlers, StepHandler};
pub use serde_json::value::RawValue;
pub use serde_json::{Value, json};
/// [`step_handler`] for a `batchable` step. The function returns a [`BatchConfig`]. It takes `worker_template = "NAME"`.
pub use stepwell_macros::batch_analyzer;
/// [`step_handler`] for a `batch_worker` step. A parameter of the type [`BatchContext`] holds its share.
pub use stepwell_macros::batch_worker;
/// [`step_handler`] for a `decision` step. The function returns a [`Decision`].
pub use stepwell_macros::decision_handler;
/// Makes a function a handler. List it in [`handlers!`].
///
/// `#[step_handler("orders.charge")]` gives the name that a template's `callable` uses; without one it is the
/// function's. Add `method = "refund"` to serve a template's `method`. A name that ends in `*` takes every callable
/// with that beginning, and finds which in [`Context::handler_name`].
///
/// The function may be `async`. It returns `Result<T, E>`, where `T` is `Serialize` and `E` converts into [`Error`].
/// Its parameters are filled through serde:
///
/// | Parameter | Holds |
/// |-|-|
/// | `order: Order` | The task's whole context |
/// | `#[input] customer_id: u64` | One key of the context |
/// | `#[config] url: String` | One key of the step's `initialization` |
/// | `#[depends_on] validate_cart: Cart` | An ancestor's result |
/// | `context: &Context` | Everything else |
///
/// Each attribute takes a name where the parameter's differs, as in `#[depends_on("validate_cart")] cart: Cart`. A
/// value that is missing or of another shape fails the step for good, unless the type is an `Option`.
pub use stepwell_macros::step_handler;
pub use {log, serde};

/// For the macros only.
#[doc(hidden)]
pub mod __private {
    #[cfg(target_family = "wasm")]
    pub use crate::guest::{bindings, describe, run};
    pub use crate::handler::{Entry, assert_distinct};
}
