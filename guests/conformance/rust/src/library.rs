//! Everyday work with everyday crates.

use jiff::{Timestamp, ToSpan};
use rust_decimal::Decimal;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use stepwell::{Result, Value, json, step_handler};

#[derive(Deserialize)]
pub struct Sample {
    csv: String,
    date: String,
    zone: String,
    text: String,
}

#[step_handler]
pub fn library(sample: Sample) -> Result<Value> {
    let rows: Vec<(String, String)> =
        csv::Reader::from_reader(sample.csv.as_bytes()).deserialize().collect::<Result<_, _>>()?;
    let names: Value = rows.iter().map(|(name, _)| name.as_str()).collect();
    let total = rows.iter().map(|(_, price)| price.parse::<Decimal>()).sum::<Result<Decimal, _>>()?;
    let later = sample.date.parse::<Timestamp>()? + 24.hours();
    let codes: Value =
        regex_lite::Regex::new(r"[A-Z]-\d+")?.find_iter(&sample.text).map(|code| code.as_str()).collect();
    Ok(json!({
        "json": names.to_string().parse::<Value>()?,
        "names": names,
        "total": total.to_string(),
        "next_day": later.strftime("%F").to_string(),
        "local": later.in_tz(&sample.zone)?.strftime("%FT%T%:z").to_string(),
        "codes": codes,
        "sha256": Sha256::digest(&sample.text).iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
        "uuid": uuid::Uuid::new_v4().to_string(),
    }))
}
