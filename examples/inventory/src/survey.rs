use serde::{Deserialize, Serialize};
use stepwell::{BatchConfig, Context, Cursor, Error, Result, batch_analyzer, json};

use crate::sheet::{Place, Row, Sheet};
use crate::sums::Sums;
use crate::{number, text};

const CHECKPOINT_EVERY: u64 = 100_000;

#[derive(Deserialize)]
pub struct Import {
    file: String,
    batch_size: Option<u64>,
    price_column: Option<String>,
    stock_column: Option<String>,
    decimal_mark: Option<char>,
}

/// What is known after some of the rows.
#[derive(Serialize, Deserialize)]
struct Findings {
    sheet: Sheet,
    decimal_mark: Option<char>,
    currency: Option<char>,
    sums: Sums,
    /// Where each full batch ends.
    ends: Vec<Place>,
}

impl Import {
    fn begin(&self, folder: &str) -> Result<Findings> {
        let prices = self.price_column.as_deref().map_or(vec!["price", "unit price", "unit_price"], |name| vec![name]);
        let stocks = self.stock_column.as_deref().map_or(vec!["stock", "quantity", "qty"], |name| vec![name]);
        let sheet = Sheet::find(&format!("{folder}/{}", self.file), &prices, &stocks)?;
        Ok(Findings { sheet, decimal_mark: self.decimal_mark, currency: None, sums: Sums::default(), ends: Vec::new() })
    }
}

impl Findings {
    fn see(&mut self, row: &Row) -> Result<()> {
        self.sheet.check_quotes(row)?;
        let cells = [self.sheet.price_column, self.sheet.stock_column].map(|column| row.cell(column));
        self.decimal_mark = self.decimal_mark.or_else(|| cells.iter().find_map(|cell| number::decimal_mark(cell)));
        self.currency = self.currency.or_else(|| number::currency(&cells[0]));
        if let [Ok(price), Ok(stock)] = cells.map(|cell| number::read(&cell, self.decimal_mark)) {
            self.sums.see(row.number, price, stock, || text::decode(row.cells.as_slice()).into());
        }
        Ok(())
    }
}

#[batch_analyzer("inventory.survey")]
pub fn survey(import: Import, #[config] folder: String, context: &Context) -> Result<BatchConfig> {
    let size = import.batch_size.or(context.batch_size()?).ok_or_else(|| Error::permanent("give a `batch_size`"))?;
    let mut found = context.accumulated_results()?.map_or_else(|| import.begin(&folder), Ok)?;
    let mut place = context.checkpoint_cursor()?.unwrap_or(found.sheet.first_row);
    let mut rows = context.checkpoint_items_processed();

    for row in found.sheet.rows(place)? {
        let row = row?;
        found.see(&row)?;
        (place, rows) = (row.next, rows + 1);
        if rows.is_multiple_of(size) {
            found.ends.push(place);
        }
        if rows.is_multiple_of(CHECKPOINT_EVERY) {
            context.save_checkpoint(place, rows, &found)?;
        }
    }

    let Findings { sheet, decimal_mark, currency, sums, mut ends } = found;
    ends.extend((!rows.is_multiple_of(size)).then_some(place));
    let starts = [&sheet.first_row].into_iter().chain(&ends);
    let cursor = |(index, (start, end)): (u64, _)| Ok(Cursor::new(start, end)?.size(size.min(rows - index * size)));
    let cursors = (0..).zip(starts.zip(&ends)).map(cursor).collect::<Result<Vec<_>>>()?;
    let plan = BatchConfig::cursors(cursors).with("sheet", json!(sheet)).with("sum_rows", sums.rows);
    Ok(plan.with("decimal_mark", json!(decimal_mark)).with("currency", json!(currency)))
}
