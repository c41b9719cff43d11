//! An order is priced; then it is charged, reserved and quoted for at once; then it is confirmed.

use serde::{Deserialize, Serialize};
use stepwell::{Context, Error, Result, log, step_handler};

#[derive(Deserialize)]
pub struct Line {
    sku: String,
    quantity: u32,
    unit_cents: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Price {
    items: u64,
    total_cents: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Charge {
    charged_cents: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Reservation {
    skus: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Quote {
    days: u32,
}

#[step_handler("orders.price")]
pub fn price(#[input] lines: Vec<Line>) -> Result<Price> {
    Ok(Price {
        items: lines.iter().map(|line| u64::from(line.quantity)).sum(),
        total_cents: lines.iter().map(|line| u64::from(line.quantity) * u64::from(line.unit_cents)).sum(),
    })
}

#[step_handler("orders.charge")]
pub fn charge(#[depends_on] price: Price, #[config] limit_cents: u64, context: &Context) -> Result<Charge> {
    if price.total_cents > limit_cents {
        let message = format!("{} cents is over the card's limit of {limit_cents}", price.total_cents);
        return Err(Error::permanent(message).with_code("card_declined"));
    }
    // The step's id is the same on every attempt, so a payment provider can tell a repeat from a new charge.
    log::info!("charging {} cents with the key {}", price.total_cents, context.step_uuid());
    Ok(Charge { charged_cents: price.total_cents })
}

#[step_handler("orders.reserve")]
pub fn reserve(#[input] lines: Vec<Line>) -> Result<Reservation> {
    Ok(Reservation { skus: lines.into_iter().map(|line| line.sku).collect() })
}

#[step_handler("orders.quote_shipping")]
pub fn quote_shipping(#[depends_on] price: Price) -> Result<Quote> {
    Ok(Quote { days: if price.items > 10 { 5 } else { 2 } })
}

#[step_handler("orders.confirm")]
pub fn confirm(
    #[input] customer: String,
    #[depends_on] charge: Charge,
    #[depends_on("reserve")] reservation: Reservation,
    #[depends_on("quote_shipping")] quote: Quote,
) -> Result<String> {
    let (whole, cents) = (charge.charged_cents / 100, charge.charged_cents % 100);
    Ok(format!("{customer} paid {whole}.{cents:02} for {}, due in {} days", reservation.skus.join(" and "), quote.days))
}

#[cfg(test)]
mod tests {
    use stepwell::json;
    use stepwell::testing::FakeContext;

    #[test]
    fn a_charge_over_the_limit_is_declined_for_good() {
        let step = FakeContext::new().config(json!({"limit_cents": 100}));
        let error =
            step.dependency("price", json!({"items": 1, "total_cents": 101})).run::<super::charge>().unwrap_err();
        assert_eq!((error.code(), error.is_retryable()), (Some("card_declined"), false));
    }
}
