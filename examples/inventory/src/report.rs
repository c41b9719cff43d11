use rust_decimal::Decimal;
use serde::Serialize;
use stepwell::{Context, Error, FailedItem, Report, Result, step_handler};

use crate::worker::Totals;

const ROWS_NAMED: usize = 10;

#[derive(Serialize)]
pub struct Valuation {
    rows: u64,
    total_value: Decimal,
    highest_price: Decimal,
    /// These are in none of the figures.
    skipped_rows: Vec<FailedItem>,
}

#[step_handler("inventory.report")]
pub fn report(#[input] skip_bad_rows: Option<bool>, context: &Context) -> Result<Valuation> {
    let (mut totals, mut rows, mut skipped_rows) = (Totals::default(), 0, Vec::new());
    for batch in context.each_dependency_result::<Report<Totals>>("value_rows_") {
        let batch = batch?;
        (totals, rows) = (totals.plus(batch.accumulated).map_err(Error::permanent)?, rows + batch.items_succeeded);
        skipped_rows.extend(batch.isolated_items);
    }

    // A worker that an operator resolved has no result.
    let surveyed: u64 = context.get_dependency_field("survey", &["total_items"])?;
    let seen = rows + skipped_rows.len() as u64;
    if seen != surveyed {
        return Err(Error::permanent(format!("the workers account for {seen} of {surveyed} rows; start again")));
    }
    if !skipped_rows.is_empty() && skip_bad_rows != Some(true) {
        let named = skipped_rows.iter().take(ROWS_NAMED).map(|bad| format!("\nrow {}: {}", bad.item["row"], bad.error));
        return Err(Error::permanent(format!(
            "{} of {surveyed} rows cannot be read; fix them, or set `skip_bad_rows` to leave them out{}",
            skipped_rows.len(),
            named.collect::<String>()
        )));
    }
    Ok(Valuation { rows, total_value: money(totals.value), highest_price: money(totals.highest_price), skipped_rows })
}

/// With at least two decimals, and never rounded.
fn money(amount: Decimal) -> Decimal {
    let mut amount = amount.normalize();
    amount.rescale(amount.scale().max(2));
    amount
}
