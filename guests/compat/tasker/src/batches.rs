use stepwell::{BatchConfig, BatchContext, Context, Error, Report, Result, Value, batch_worker, json};

pub fn by_class(class: &str, context: &Context) -> Result<Value> {
    let numbers = || {
        context.get_dependency_result::<Vec<u64>>(if class.contains("Odd") { "branch_odds" } else { "branch_evens" })
    };
    match class {
        "EvenBatchAnalyzerHandler" | "OddBatchAnalyzerHandler" => plan(numbers()?.len(), context),
        "ProcessEvenBatchHandler" | "ProcessOddBatchHandler" => {
            let numbers = numbers()?;
            Ok(json!(context.batch()?.process_items(0, |at, sum| Ok(sum + numbers[at as usize]))?))
        }
        "AggregateEvenResultsHandler" | "AggregateOddResultsHandler" => {
            let sums = context.each_dependency_result::<Report<u64>>("process_");
            Ok(sums.map(|report| Ok(report?.accumulated)).sum::<Result<u64>>()?.into())
        }
        "DatasetAnalyzerHandler" => plan(context.get_input("dataset_size")?, context),
        "CsvAnalyzerHandler" => plan(products(context)?.len(), context),
        "CsvBatchProcessorHandler" => {
            let products = products(context)?;
            Ok(json!(context.batch()?.process_items((0, 0), |at, so_far| Ok(fold(*so_far, products[at as usize])))?))
        }
        "CsvResultsAggregatorHandler" => {
            let reports = context.get_all_dependency_results::<Report<(u64, u64)>>("process_csv_batch_")?;
            let (value, highest) = reports.iter().map(|report| report.accumulated).fold((0, 0), fold);
            let summary = context.aggregate_batch_results("process_csv_batch_")?;
            Ok(
                json!({"workers": summary.batch_count, "rows": summary.total_processed, "value": value, "highest": highest}),
            )
        }
        _ => Err(Error::permanent(format!("no handler does the work of {class}"))),
    }
}

fn plan(items: usize, context: &Context) -> Result<Value> {
    let config = BatchConfig::items(items as u64).batch_size(context.get_config::<u64>("batch_size")?);
    Ok(json!(context.create_batches(config.worker_template(context.get_config::<String>("worker_template_name")?))?))
}

/// Each row's value and price, in cents. The unchanged template asks for no folder, so the file is in the context.
fn products(context: &Context) -> Result<Vec<(u64, u64)>> {
    let text: String = context.get_input("csv")?;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let product = |row: csv::Result<std::collections::HashMap<String, String>>| {
        let row = row?;
        let cents = (row["price"].parse::<f64>()? * 100.0).round() as u64;
        Ok((cents * row["stock"].parse::<u64>()?, cents))
    };
    reader.deserialize().map(product).collect()
}

fn fold((value, highest): (u64, u64), (more, price): (u64, u64)) -> (u64, u64) {
    (value + more, highest.max(price))
}

/// Dies as a crash would, with no checkpoint of its last items.
#[batch_worker("CheckpointAndFailHandler")]
pub fn checkpoint_and_fail(
    batch: BatchContext,
    #[config] fail_after_items: u64,
    #[input] checkpoint_every: u64,
    context: &Context,
) -> Result<Value> {
    let started_at = context.checkpoint_cursor()?.unwrap_or(batch.start_cursor);
    let mut total = context.checkpoint_items_processed();
    for item in started_at..batch.end_cursor {
        total += 1;
        if total == fail_after_items && !context.is_retry() {
            return Err(Error::retryable("failing as configured"));
        }
        if total.is_multiple_of(checkpoint_every) {
            context.save_checkpoint(item + 1, total, ())?;
        }
    }
    Ok(json!({"started_at": started_at, "total": total}))
}
