//! A sales report in four steps.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stepwell::{Error, Result, Value, json, step_handler};

stepwell::handlers![parse, total, rank, render];

#[derive(Serialize, Deserialize)]
struct Sale {
    region: String,
    cents: i64,
}

#[derive(Serialize, Deserialize)]
struct Parsed {
    sales: Vec<Sale>,
}

#[derive(Default, Serialize, Deserialize)]
struct Totals {
    cents_by_region: BTreeMap<String, i64>,
}

#[derive(Serialize, Deserialize)]
struct Share {
    region: String,
    percent: i64,
}

#[derive(Serialize, Deserialize)]
struct Ranked {
    ranking: Vec<Share>,
}

#[step_handler("report.parse")]
fn parse(#[input] csv: String) -> Result<Parsed> {
    let sale = |row: &str| {
        let fields = row.split_once(',').and_then(|(region, cents)| Some((region.into(), cents.trim().parse().ok()?)));
        fields.map(|(region, cents)| Sale { region, cents }).ok_or_else(|| Error::permanent(format!("bad row: {row}")))
    };
    Ok(Parsed { sales: csv.lines().skip(1).filter(|row| !row.is_empty()).map(sale).collect::<Result<_>>()? })
}

#[step_handler("report.total")]
fn total(#[depends_on("parse")] parsed: Parsed) -> Result<Totals> {
    let mut totals = Totals::default();
    for Sale { region, cents } in parsed.sales {
        *totals.cents_by_region.entry(region).or_default() += cents;
    }
    Ok(totals)
}

#[step_handler("report.rank")]
fn rank(#[depends_on("total")] totals: Totals) -> Result<Ranked> {
    let all: i64 = totals.cents_by_region.values().sum();
    let mut regions = Vec::from_iter(totals.cents_by_region);
    regions.sort_by_key(|(_, cents)| std::cmp::Reverse(*cents));
    let share = |(region, cents): (_, i64)| Share { region, percent: (cents * 100).checked_div(all).unwrap_or(0) };
    Ok(Ranked { ranking: regions.into_iter().map(share).collect() })
}

#[step_handler("report.render")]
fn render(#[depends_on("rank")] ranked: Ranked) -> Result<Value> {
    let line = |(place, Share { region, percent })| format!("{place}. {region} {percent}%");
    Ok(json!({"text": (1..).zip(ranked.ranking).map(line).collect::<Vec<_>>().join("\n")}))
}
