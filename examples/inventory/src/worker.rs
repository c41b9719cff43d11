use std::cell::Cell;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use stepwell::{BatchContext, Context, Error, Report, Result, batch_worker};

use crate::number;
use crate::sheet::{Place, Row, Sheet};

/// Past this it is the file that is wrong, and their list would outgrow a checkpoint.
const MOST_BAD_ROWS: u64 = 1000;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub value: Decimal,
    pub highest_price: Decimal,
}

impl Totals {
    pub fn plus(self, other: Self) -> Result<Self, String> {
        let value = number::exact_sum(self.value, other.value).ok_or("the total has too many digits to be exact")?;
        Ok(Self { value, highest_price: self.highest_price.max(other.highest_price) })
    }
}

#[derive(Deserialize)]
struct Survey {
    sheet: Sheet,
    decimal_mark: Option<char>,
    currency: Option<char>,
    sum_rows: Vec<u64>,
}

#[batch_worker("inventory.value_rows")]
pub fn value_rows(batch: BatchContext<Place>, context: &Context) -> Result<Report<Totals>> {
    let survey: Survey = context.get_dependency_field("survey", &["batch_metadata"])?;
    let size = batch.batch_size;
    let earlier = context.accumulated_results::<Report<Totals>>()?.map_or(0, |report| report.items_failed);
    let (bad_rows, verdict) = (Cell::new(earlier), Cell::new(None));
    // An error from the rows themselves fails the worker under any strategy.
    let rows = survey.sheet.rows(batch.start_cursor)?.take(size as usize).map(|row| verdict.take().map_or(row, Err));
    batch.checkpoint_every(size.div_ceil(4)).process_each(rows, Totals::default(), |row, so_far| {
        let totals = survey.value(row).and_then(|value| so_far.plus(value)).inspect_err(|why| {
            bad_rows.set(bad_rows.get() + 1);
            let message =
                || format!("over {MOST_BAD_ROWS} rows of one batch cannot be read; row {}: {why}", row.number);
            verdict.set((bad_rows.get() > MOST_BAD_ROWS).then(|| Error::permanent(message())));
        });
        totals.map_err(Error::permanent)
    })
}

impl Survey {
    fn value(&self, row: &Row) -> Result<Totals, String> {
        self.check_shape(row)?;
        let read = |what, column| {
            let cell = row.cell(column);
            let shown = || cell.trim().chars().take(40).collect::<String>();
            number::read(&cell, self.decimal_mark).map_err(|why| format!("the {what} `{}` {why}", shown()))
        };
        let (price, stock) = (read("price", self.sheet.price_column)?, read("stock", self.sheet.stock_column)?);
        if number::currency(&row.cell(self.sheet.price_column)).is_some_and(|sign| Some(sign) != self.currency) {
            return Err("the price is in another currency than the rows above".into());
        }
        if !stock.is_integer() {
            return Err(format!("the stock {stock} is not a whole number"));
        }
        let value = number::exact_product(price, stock).ok_or("its value has too many digits to be exact")?;
        Ok(Totals { value, highest_price: price })
    }

    /// Each of these would give a total that looks right and is not.
    fn check_shape(&self, row: &Row) -> Result<(), String> {
        let Sheet { columns, price_column, stock_column, .. } = self.sheet;
        if row.cells.len() != columns {
            return Err(format!(
                "it has {} cells, and the header {columns}; check its delimiters and quotes",
                row.cells.len()
            ));
        }
        let mut labels = (0..columns).filter(|column| ![price_column, stock_column].contains(column));
        let label = labels.find_map(|column| Some(row.cell(column)).filter(|cell| !cell.trim().is_empty()));
        let is_sum = |label: &str| {
            let sums = ["total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt"];
            sums.iter().any(|sum| label.trim().trim_end_matches(':').eq_ignore_ascii_case(sum))
        };
        if label.map_or(columns > 2, |label| is_sum(&label)) || self.sum_rows.binary_search(&row.number).is_ok() {
            return Err("it looks like a sum of other rows, and no product; remove it".into());
        }
        Ok(())
    }
}
