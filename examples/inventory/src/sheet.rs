//! Finds a file's header, and streams the rows below it.

use std::io::{Cursor, Read};
use std::time::SystemTime;

use csv::ByteRecord;
use serde::{Deserialize, Serialize};
use stepwell::{Error, Result};

use crate::text::{self, Encoding};

/// Titles and notes may stand above the header.
const HEADER_WITHIN: usize = 50;

/// Where a row begins. It is a batch's cursor.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub offset: u64,
    /// As a spreadsheet numbers it: from 1, with a quoted line break no new row.
    pub row: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sheet {
    path: String,
    /// Its size and time of change, as first seen.
    version: (u64, u64),
    encoding: Encoding,
    line_end: u8,
    pub delimiter: u8,
    pub columns: usize,
    pub price_column: usize,
    pub stock_column: usize,
    pub first_row: Place,
}

/// An isolated row is listed by its number alone.
#[derive(Serialize)]
pub struct Row {
    #[serde(rename = "row")]
    pub number: u64,
    #[serde(skip)]
    pub cells: ByteRecord,
    #[serde(skip)]
    pub next: Place,
}

fn version(path: &str) -> Result<(u64, u64)> {
    let file = std::fs::metadata(path).map_err(|error| Error::permanent(format!("cannot read {path}: {error}")))?;
    if !file.is_file() {
        return Err(Error::permanent(format!("{path} is not a file")));
    }
    Ok((file.len(), file.modified()?.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_micros() as u64))
}

impl Sheet {
    /// The header is the first row that, split at some delimiter, has one of each list's headings.
    pub fn find(path: &str, prices: &[&str], stocks: &[&str]) -> Result<Self> {
        let (version, (encoding, offset)) = (version(path)?, text::detect(path)?);
        let (line_end, first_row) = (text::line_end(path, encoding)?, Place { offset, row: 1 });
        for delimiter in *b",;\t|" {
            let (path, columns, price_column, stock_column) = (path.into(), 0, 0, 0);
            let sheet =
                Self { path, version, encoding, line_end, delimiter, columns, price_column, stock_column, first_row };
            for row in sheet.rows(first_row)?.take(HEADER_WITHIN) {
                let row = row?;
                if let (Some(price_column), Some(stock_column)) = (row.column(prices)?, row.column(stocks)?) {
                    return Ok(Self {
                        columns: row.cells.len(),
                        price_column,
                        stock_column,
                        first_row: row.next,
                        ..sheet
                    });
                }
            }
        }
        Err(Error::permanent(format!(
            "none of the first {HEADER_WITHIN} rows of {path} has both a heading `{}` and a heading `{}`; \
             save it as CSV, or name its own in `price_column` and `stock_column`",
            prices[0], stocks[0]
        )))
    }

    /// Leaves out blank rows.
    pub fn rows(&self, mut place: Place) -> Result<impl Iterator<Item = Result<Row>> + use<>> {
        if version(&self.path)? != self.version {
            return Err(Error::permanent(format!("{} has changed since the import began; start it again", self.path)));
        }
        let text = text::open(&self.path, self.encoding, place.offset)?.chain(Cursor::new([self.line_end]));
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(self.delimiter)
            .terminator(csv::Terminator::Any(self.line_end))
            .buffer_capacity(64 << 10)
            .from_reader(text);
        let start = place.offset;
        let mut next = move || {
            loop {
                let (line, mut cells) = (reader.position().line(), ByteRecord::new());
                if !reader.read_byte_record(&mut cells)? {
                    return Ok(None);
                }
                // The reader passes over empty lines in silence, and they are rows too.
                let quoted_breaks = cells.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
                let rows = (reader.position().line() - line - quoted_breaks).max(1);
                place = Place { offset: start + reader.position().byte(), row: place.row + rows };
                if !cells.as_slice().trim_ascii().is_empty() {
                    return Ok(Some(Row { number: place.row - 1, cells, next: place }));
                }
            }
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }
}

impl Row {
    pub fn cell(&self, column: usize) -> std::borrow::Cow<'_, str> {
        text::decode(self.cells.get(column).unwrap_or_default())
    }

    fn column(&self, headings: &[&str]) -> Result<Option<usize>> {
        for heading in headings {
            let is_it = |column: &usize| self.cell(*column).trim().to_lowercase() == heading.to_lowercase();
            match (0..self.cells.len()).filter(is_it).collect::<Vec<_>>()[..] {
                [] => {}
                [column] => return Ok(Some(column)),
                _ => {
                    return Err(Error::permanent(format!(
                        "row {} has two headings `{heading}`; rename one",
                        self.number
                    )));
                }
            }
        }
        Ok(None)
    }
}
