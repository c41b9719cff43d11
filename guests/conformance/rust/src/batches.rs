use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell::{BatchConfig, BatchContext, Context, Cursor, Error, Report, Result, StepHandler, Value, json};
use stepwell::{batch_analyzer, batch_worker, step_handler};

#[derive(Deserialize)]
pub struct Job {
    #[serde(default)]
    items: u64,
    batch_size: Option<u64>,
    cursors: Option<Vec<(Value, Value)>>,
}

#[batch_analyzer(worker_template = "work")]
pub fn plan(job: Job) -> Result<BatchConfig> {
    let Some(cursors) = job.cursors else {
        return Ok(BatchConfig::items(job.items).batch_size(job.batch_size).with("source", "test"));
    };
    cursors
        .into_iter()
        .map(|(start, end)| Cursor::new(start, end))
        .collect::<Result<Vec<_>>>()
        .map(BatchConfig::cursors)
}

pub struct Plan;

impl StepHandler for Plan {
    const NAME: &'static str = "Batch::Plan";

    fn call(context: &Context) -> Result<impl Serialize> {
        let config =
            BatchConfig::items(context.get_input("items")?).batch_size(context.get_input::<u64>("batch_size")?);
        context.create_batches(config.worker_template("work"))
    }
}

#[batch_worker]
pub fn work(
    batch: BatchContext,
    #[input] bad: Option<Vec<u64>>,
    #[input] flaky: Option<u64>,
    context: &Context,
) -> Result<Report<u64>> {
    batch.checkpoint_every(2).process_items(0, |item, total| match item {
        _ if bad.iter().flatten().any(|bad| *bad == item) => Err(Error::permanent(format!("bad item {item}"))),
        _ if flaky == Some(item) && !context.is_retry() => Err(Error::retryable("try again")),
        _ => Ok(total + item),
    })
}

/// Takes `nap_ms` for each item, and logs where each run begins.
#[batch_worker]
pub fn slow_work(batch: BatchContext, #[input] nap_ms: u64, context: &Context) -> Result<Report<u64>> {
    stepwell::log::info!("from {}", context.checkpoint_items_processed());
    batch.checkpoint_every(1).process_items(0, |item, total| {
        std::thread::sleep(Duration::from_millis(nap_ms));
        Ok(total + item)
    })
}

pub struct Work;

impl StepHandler for Work {
    const NAME: &'static str = "Batch::Work";

    fn call(context: &Context) -> Result<impl Serialize> {
        context.batch::<u64>()?.process_items((), |_, ()| Ok(()))
    }
}

#[batch_worker]
pub fn show_batch(batch: BatchContext<Value>) -> Result<Value> {
    Ok(json!({
        "batch_id": batch.batch_id,
        "start_cursor": batch.start_cursor,
        "end_cursor": batch.end_cursor,
        "batch_size": batch.batch_size,
        "is_no_op": batch.is_no_op,
        "failure_strategy": batch.failure_strategy,
        "cursor_field": batch.cursor_field,
        "batch_index": batch.batch_index,
        "total_batches": batch.total_batches,
    }))
}

#[step_handler]
pub fn gather(context: &Context) -> Result<Value> {
    let mut summary = json!(context.aggregate_batch_results("work_")?);
    let totals = context.each_dependency_result::<Value>("work_").map(|result| Ok(result?["accumulated"].as_u64()));
    summary["total"] = totals.map(|total| total.map(Option::unwrap_or_default)).sum::<Result<u64>>()?.into();
    Ok(summary)
}

pub struct Gather;

impl StepHandler for Gather {
    const NAME: &'static str = "Batch::Gather";

    fn call(context: &Context) -> Result<impl Serialize> {
        let summary = context.aggregate_batch_results("work_")?;
        Ok(json!({"worker_count": summary.batch_count, "total_processed": summary.total_processed}))
    }
}
