use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use stepwell::{BatchContext, Context, Error, Report, Result, batch_worker};

use crate::number;
use crate::sheet::{Place, Row, Sheet};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub value: Decimal,
    pub highest_price: Decimal,
}

impl Totals {
    pub fn plus(self, other: Self) -> Result<Self> {
        let value = self.value.checked_add(other.value).ok_or_else(|| Error::permanent("the total is too large"))?;
        Ok(Self { value, highest_price: self.highest_price.max(other.highest_price) })
    }
}

#[derive(Deserialize)]
struct Survey {
    sheet: Sheet,
    decimal_mark: Option<char>,
}

#[batch_worker("inventory.value_rows")]
pub fn value_rows(batch: BatchContext<Place>, context: &Context) -> Result<Report<Totals>> {
    let survey: Survey = context.get_dependency_field("survey", &["batch_metadata"])?;
    let size = batch.batch_size;
    let rows = survey.sheet.rows(batch.start_cursor)?.take(size as usize);
    batch
        .checkpoint_every(size.div_ceil(4))
        .process_each(rows, Totals::default(), |row, so_far| so_far.plus(survey.value(row).map_err(Error::permanent)?))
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
        if !stock.is_integer() {
            return Err(format!("the stock {stock} is not a whole number"));
        }
        let value = price.checked_mul(stock.normalize()).ok_or("its value is too large")?;
        Ok(Totals { value, highest_price: price })
    }

    /// Each of these would give a total that looks right and is not.
    fn check_shape(&self, row: &Row) -> Result<(), String> {
        let Sheet { columns, price_column, stock_column, .. } = self.sheet;
        if row.cells.len() != columns {
            return Err(format!("it has {} cells, and the header {columns}; check its quotes", row.cells.len()));
        }
        let mut labels = (0..columns).filter(|column| ![price_column, stock_column].contains(column));
        let label = labels.find_map(|column| Some(row.cell(column)).filter(|cell| !cell.trim().is_empty()));
        let is_sum = |label: &str| {
            let sums = ["total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt"];
            sums.iter().any(|sum| label.trim().trim_end_matches(':').eq_ignore_ascii_case(sum))
        };
        if label.map_or(columns > 2, |label| is_sum(&label)) {
            return Err("it names no product, and looks like a sum of other rows; remove it".into());
        }
        let mut quoted_lines = row.cells.iter().flat_map(|cell| cell.split(|byte| b"\r\n".contains(byte)).skip(1));
        if quoted_lines.any(|line| self.looks_like_a_row(line)) {
            return Err("a quote is left open, so that it takes in the rows below; close it".into());
        }
        Ok(())
    }

    fn looks_like_a_row(&self, line: &[u8]) -> bool {
        let cells: Vec<_> = line.split(|&byte| byte == self.sheet.delimiter).map(crate::text::decode).collect();
        let is_number = |column: usize| number::read(&cells[column], self.decimal_mark).is_ok();
        cells.len() == self.sheet.columns && is_number(self.sheet.price_column) && is_number(self.sheet.stock_column)
    }
}
