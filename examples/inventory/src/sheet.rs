//! Finds a file's header, and streams the rows below it.

use std::io::Read;
use std::time::SystemTime;

use csv::ByteRecord;
use serde::{Deserialize, Serialize};
use stepwell::{Error, Result};

use crate::number;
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
    has_bare_returns: bool,
    delimiter: u8,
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
        let (has_bare_returns, first_row) = (text::has_bare_returns(path, encoding)?, Place { offset, row: 1 });
        for delimiter in *b",;\t|" {
            let (path, columns, price_column, stock_column) = (path.into(), 0, 0, 0);
            let sheet = Self {
                path,
                version,
                encoding,
                has_bare_returns,
                delimiter,
                columns,
                price_column,
                stock_column,
                first_row,
            };
            let mut start = offset;
            for row in sheet.rows(first_row)?.take(HEADER_WITHIN) {
                let mut row = row?;
                if encoding != Encoding::Bytes {
                    let line = text::in_full(&sheet.path, encoding, start..row.next.offset)?;
                    row.cells = sheet
                        .reader(line.trim_matches(['\r', '\n']).as_bytes())
                        .byte_records()
                        .last()
                        .transpose()?
                        .unwrap_or_default();
                }
                if let (Some(price_column), Some(stock_column)) = (row.column(prices)?, row.column(stocks)?) {
                    return Ok(Self {
                        columns: row.cells.len(),
                        price_column,
                        stock_column,
                        first_row: row.next,
                        ..sheet
                    });
                }
                start = row.next.offset;
            }
        }
        Err(Error::permanent(format!(
            "none of the first {HEADER_WITHIN} rows of {path} has both a heading `{}` and a heading `{}`; \
             save it as CSV, or name its own in `price_column` and `stock_column`",
            prices[0], stocks[0]
        )))
    }

    fn reader<R: Read>(&self, text: R) -> csv::Reader<R> {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(self.delimiter).terminator(csv::Terminator::Any(b'\n'));
        builder.buffer_capacity(64 << 10).from_reader(text)
    }

    /// A stray quote takes in the rows below it, and then not even their number is known.
    pub fn check_quotes(&self, row: &Row) -> Result<()> {
        if !row.cells.as_slice().contains(&b'\n') {
            return Ok(());
        }
        let looks_like_a_row = |line: &[u8]| {
            let cells: Vec<_> = line.split(|&byte| byte == self.delimiter).map(text::decode).collect();
            cells.len() == self.columns
                && [self.price_column, self.stock_column].iter().all(|&at| number::is_number(&cells[at]))
        };
        let unquoted = Vec::from_iter(&row.cells).join(&self.delimiter);
        if row.cells.len() != self.columns
            || unquoted.split(|&byte| byte == b'\n').filter(|line| looks_like_a_row(line)).count() > 1
        {
            let remedy = "close it, or write it twice inside a quoted cell";
            return Err(Error::permanent(format!(
                "row {}: a quote is left open, and takes in the rows below; {remedy}",
                row.number
            )));
        }
        Ok(())
    }

    /// Leaves out blank rows.
    pub fn rows(&self, mut place: Place) -> Result<impl Iterator<Item = Result<Row>> + use<>> {
        if version(&self.path)? != self.version {
            return Err(Error::permanent(format!("{} has changed since the import began; start it again", self.path)));
        }
        let text = text::open(&self.path, self.encoding, place.offset)?;
        let text = if self.has_bare_returns { Box::new(text::Unix(text)) } else { text };
        let mut reader = self.reader(text.chain(&b"\n"[..]));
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
