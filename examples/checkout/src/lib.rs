//! A call to a payment API with a secret that the handler never sees, and a write to the shop's own database.

use serde::{Deserialize, Serialize};
use stepwell::{Context, Result, Value, json, log, step_handler};

stepwell::handlers![charge, book];

#[derive(Deserialize)]
struct Order {
    order: u64,
    cents: u64,
    card: String,
}

#[derive(Serialize, Deserialize)]
struct Charge {
    id: String,
    /// Wrong on purpose, for the README's walk: a gift card has no fee.
    fee_cents: u64,
}

#[step_handler("checkout.charge")]
fn charge(order: Order, #[config] base_url: String, context: &Context) -> Result<Charge> {
    let response = (context.http().post(format!("{base_url}/charges")))
        .bearer(context.secret("pay_key")?)
        // The same on every attempt, so no retry or reset can charge twice.
        .header("Idempotency-Key", context.step_uuid())
        .json(&json!({"cents": order.cents, "card": order.card}))
        .send()?;
    log::info!("the payment API said {}", response.text());
    response.raise_for_status()?.json()
}

#[step_handler("checkout.book")]
fn book(order: Order, #[depends_on] charge: Charge, context: &Context) -> Result<Value> {
    context.sql("shop").transaction(|shop| {
        // A real shop has its table already.
        shop.execute("select pg_advisory_xact_lock(hashtext('payments'))", ())?;
        shop.execute(
            "create table if not exists payments (charge text primary key, order_id int8, cents int8, fee int8)",
            (),
        )?;

        let insert = "insert into payments values ($1, $2, $3, $4) on conflict (charge) do nothing";
        shop.execute(insert, (&charge.id, order.order, order.cents, charge.fee_cents))?;
        Ok(shop.query("select count(*) as payments, sum(cents)::int8 as takings from payments", ())?.remove(0))
    })
}

#[cfg(test)]
mod tests {
    use stepwell::http::Response;
    use stepwell::json;
    use stepwell::testing::FakeContext;

    #[test]
    fn a_busy_api_is_asked_again_with_the_same_key() {
        let step = FakeContext::new()
            .input(json!({"order": 1, "cents": 500, "card": "visa"}))
            .config(json!({"base_url": "https://pay.test"}))
            .secret("pay_key", "key")
            .respond(Response::new(503, "busy"))
            .respond(Response::new(201, r#"{"id": "ch_1", "fee_cents": 15}"#));
        assert!(step.run::<super::charge>().unwrap_err().is_retryable());
        assert_eq!(step.run::<super::charge>().unwrap()["id"], "ch_1");
        assert_eq!(step.requests()[0], step.requests()[1]);
    }
}
