//! Spots rows of totals and subtotals, which would count the rows above them twice.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

const WORDS: [&str; 8] = ["total", "sum", "gesamt", "ergebnis", "totaal", "somme", "razem", "итог"];

#[derive(Default, Clone, Copy, Serialize, Deserialize)]
struct Running {
    rows: u64,
    price: Decimal,
    stock: Decimal,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Sums {
    /// Of the whole file so far, and since the last subtotal.
    running: [Running; 2],
    pub rows: Vec<u64>,
}

impl Sums {
    /// A product may be called Total, and a stock may equal a sum by chance. So it takes two signs.
    pub fn see(&mut self, row: u64, price: Decimal, stock: Decimal, text: impl Fn() -> String) {
        let says_so = || WORDS.iter().any(|word| text().to_lowercase().contains(word));
        let adds_up = |above: &Running| {
            above.rows > 0
                && above.stock == stock
                && ((above.rows > 1 && above.price == price && !stock.is_zero()) || says_so())
        };
        if self.running.iter().any(adds_up) {
            self.rows.push(row);
            self.running[1] = Running::default();
            return;
        }
        for above in &mut self.running {
            *above = Running {
                rows: above.rows + 1,
                price: above.price.saturating_add(price),
                stock: above.stock.saturating_add(stock),
            };
        }
    }
}
