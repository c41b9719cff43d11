//! Values the stock in a CSV file. `survey` reads it once to find where each batch begins, each worker reads only its
//! own rows, and `report` adds them up. None of them ever holds more than a row of the file.

mod number;
mod report;
mod sheet;
mod sums;
mod survey;
#[cfg(test)]
mod tests;
mod text;
mod worker;

stepwell::handlers![survey::survey, worker::value_rows, report::report];
