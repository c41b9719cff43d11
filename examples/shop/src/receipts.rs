//! A step that fails twice and then works.

use stepwell::{Context, Error, Result, Value, json, step_handler};

/// Plays a mail server that is busy for the first `busy_attempts`.
#[step_handler("receipts.send")]
pub fn send(#[input] email: String, #[config] busy_attempts: u32, context: &Context) -> Result<Value> {
    if context.attempt() <= busy_attempts {
        return Err(Error::retryable("the mail server is busy"));
    }
    Ok(json!({"sent_to": email, "attempt": context.attempt()}))
}
