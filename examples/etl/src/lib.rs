//! Extracts two sources in parallel, transforms one of them in partitions, checks its quality, and loads their join.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};

use serde::{Deserialize, Serialize};
use stepwell::{
    BatchConfig, BatchContext, Context, Error, Report, Result, Summary, Value, batch_analyzer, batch_worker, json,
    step_handler,
};

stepwell::handlers![partition, enrich, orders, check, load, summary];

const CUSTOMERS: &str = "/sources/customers.jsonl";

#[derive(Deserialize)]
struct Customer {
    id: u64,
    country: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Enriched {
    id: u64,
    region: String,
}

#[derive(Deserialize)]
struct Order {
    customer: u64,
    cents: u64,
}

#[derive(Serialize, Deserialize)]
struct Loaded {
    file: String,
    cents_by_region: BTreeMap<String, u64>,
}

fn lines(path: &str) -> Result<impl Iterator<Item = Result<String>>> {
    Ok(BufReader::new(File::open(path)?).lines().map(|line| Ok(line?)))
}

#[batch_analyzer("etl.partition")]
fn partition() -> Result<BatchConfig> {
    Ok(BatchConfig::items(lines(CUSTOMERS)?.try_fold(0, |count, line| line.map(|_| count + 1))?))
}

/// A record that fails is set aside with its error, and the rest go on.
#[batch_worker("etl.enrich")]
fn enrich(batch: BatchContext) -> Result<Report<Vec<Enriched>>> {
    let own_lines = lines(CUSTOMERS)?.take(batch.end_cursor as usize).skip(batch.start_cursor as usize);
    batch.process_each(own_lines, Vec::new(), |line, so_far| {
        let Customer { id, country } = serde_json::from_str(line)?;
        let region = match country.as_str() {
            "DE" | "FR" => "europe",
            "CA" | "US" => "americas",
            "JP" => "asia",
            _ => return Err(Error::permanent(format!("no region has the country {country}"))),
        };
        Ok([so_far.as_slice(), &[Enriched { id, region: region.into() }]].concat())
    })
}

/// What each customer has spent.
#[step_handler("etl.orders")]
fn orders() -> Result<BTreeMap<u64, u64>> {
    let mut spent = BTreeMap::new();
    for line in lines("/sources/orders.jsonl")? {
        let order: Order = serde_json::from_str(&line?).map_err(Error::permanent)?;
        *spent.entry(order.customer).or_default() += order.cents;
    }
    Ok(spent)
}

#[step_handler("etl.check")]
fn check(#[input] most_corrupt_percent: Option<u64>, context: &Context) -> Result<Summary> {
    let (quality, most) = (context.aggregate_batch_results("enrich_")?, most_corrupt_percent.unwrap_or(10));
    if quality.total_failed * 100 > quality.total_processed * most {
        let (corrupt, all) = (quality.total_failed, quality.total_processed);
        let message = format!("{corrupt} of {all} records are corrupt, which is more than {most}%");
        return Err(Error::permanent(message).with_code("data_quality"));
    }
    Ok(quality)
}

#[step_handler("etl.load")]
fn load(#[input] day: String, #[depends_on("orders")] spent: BTreeMap<u64, u64>, context: &Context) -> Result<Loaded> {
    let (file, draft) = (format!("/warehouse/{day}.jsonl"), format!("/warehouse/{day}.draft"));
    let (mut rows, mut cents_by_region) = (BufWriter::new(File::create(&draft)?), BTreeMap::new());
    for report in context.each_dependency_result::<Report<Vec<Enriched>>>("enrich_") {
        for Enriched { id, region } in report?.accumulated {
            let cents = spent.get(&id).copied().unwrap_or(0);
            writeln!(rows, "{}", json!({"id": id, "region": region, "cents": cents}))?;
            *cents_by_region.entry(region).or_default() += cents;
        }
    }
    rows.flush()?;
    // Readers see all of a day or none of it, and a second run only replaces it.
    fs::rename(draft, &file)?;
    Ok(Loaded { file, cents_by_region })
}

#[step_handler("etl.summary")]
fn summary(#[depends_on("load")] loaded: Loaded, context: &Context) -> Result<Value> {
    let quality = context.aggregate_batch_results("enrich_")?;
    Ok(json!({
        "file": loaded.file,
        "customers": quality.total_succeeded,
        "cents_by_region": loaded.cents_by_region,
        "set_aside": quality.isolated_items,
    }))
}
