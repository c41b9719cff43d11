//! A payment in two phases: a hold on the card, and later its capture.

use serde::Deserialize;
use stepwell::{Context, Error, Result, Value, json, step_handler};

use crate::{Resource, create};

#[derive(Deserialize)]
pub struct Payment {
    order: u64,
    cents: u64,
    card: String,
}

#[step_handler("payment.screen")]
pub fn screen(payment: Payment, #[config] limit_cents: u64) -> Result<Value> {
    if payment.cents > limit_cents {
        let message = format!("{} cents is over the limit of {limit_cents}; review it for fraud", payment.cents);
        return Err(Error::permanent(message).with_code("needs_review"));
    }
    Ok(json!({"cleared": true}))
}

#[step_handler("payment.authorize")]
pub fn authorize(payment: Payment, context: &Context) -> Result<Resource> {
    create(context, "/holds", json!({"card": payment.card, "cents": payment.cents}))
}

#[step_handler("payment.capture")]
pub fn capture(#[depends_on("authorize")] hold: Resource, context: &Context) -> Result<Resource> {
    create(context, "/captures", json!({"hold": hold.path}))
}

#[step_handler("payment.record")]
pub fn record(payment: Payment, #[depends_on("capture")] taken: Resource, context: &Context) -> Result<Resource> {
    let entry = json!({"order": payment.order, "cents": payment.cents, "capture": taken.path});
    context.publish("payment.settled", &entry);
    create(context, "/entries", entry)
}
