use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::context::Next;
use crate::payload::{member, read, write};
use crate::{Context, Error, Result};

/// More than any host takes, and refused before it can use up the step's memory.
const MOST_BATCHES: u64 = 1_000_000;

/// The share of a batch that one worker takes.
#[derive(Debug, Clone, PartialEq)]
pub struct Cursor {
    pub(crate) id: String,
    pub(crate) start: String,
    pub(crate) end: String,
    pub(crate) size: u64,
}

impl Cursor {
    /// Any JSON will do: ids, timestamps, composite keys. The end is exclusive.
    pub fn new(start: impl Serialize, end: impl Serialize) -> Result<Self> {
        Ok(Self { id: String::new(), start: write("a cursor", &start)?, end: write("a cursor", &end)?, size: 0 })
    }

    /// What follows the worker template's name in the worker's. The default is `001`, `002` and so on.
    pub fn id(self, id: impl Into<String>) -> Self {
        Self { id: id.into(), ..self }
    }

    /// How many items it has, which a progress bar needs.
    pub fn size(self, size: u64) -> Self {
        Self { size, ..self }
    }
}

/// The workers that a `batchable` step asks for.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct BatchConfig {
    total_items: u64,
    batch_size: Option<u64>,
    cursors: Option<Vec<Cursor>>,
    worker_template: Option<String>,
    metadata: Map<String, Value>,
}

impl BatchConfig {
    /// Ranges from 0, each as long as the template's `batch_config.batch_size` unless [`Self::batch_size`] says.
    pub fn items(total_items: u64) -> Self {
        Self { total_items, ..Self::default() }
    }

    pub fn cursors(cursors: impl IntoIterator<Item = Cursor>) -> Self {
        let cursors = Vec::from_iter(cursors);
        let total_items = cursors.iter().map(|cursor| cursor.size).fold(0, u64::saturating_add);
        Self { total_items, cursors: Some(cursors), ..Self::default() }
    }

    pub fn batch_size(self, size: impl Into<Option<u64>>) -> Self {
        Self { batch_size: size.into(), ..self }
    }

    /// Needed only if the step has several `batch_worker` dependents.
    pub fn worker_template(self, name: impl Into<String>) -> Self {
        Self { worker_template: Some(name.into()), ..self }
    }

    #[doc(hidden)]
    pub fn or_worker_template(self, name: Option<&str>) -> Self {
        Self { worker_template: self.worker_template.or(name.map(Into::into)), ..self }
    }

    /// Adds to the result's `batch_metadata`, which each worker can read.
    pub fn with(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.metadata.insert(key.into(), value.into());
        self
    }
}

fn ranges(total: u64, size: Option<u64>) -> Result<Vec<Cursor>> {
    let refuse = |why: &str| Error::refusal("validation_error", why);
    let size = match size {
        _ if total == 0 => return Ok(Vec::new()),
        None => {
            return Err(refuse("no batch size is given; set one here, or `batch_config.batch_size` in the template"));
        }
        Some(0) => return Err(refuse("the batch size is 0; make it 1 or more")),
        Some(size) => size,
    };
    let count = total.div_ceil(size);
    if count > MOST_BATCHES {
        return Err(refuse(&format!("{count} batches are more than `limits.task_steps` can allow; make them larger")));
    }
    let range = |start: u64| {
        let end = start.saturating_add(size).min(total);
        Ok(Cursor::new(start, end)?.size(end - start))
    };
    (0..count).map(|index| range(index * size)).collect()
}

impl Context {
    /// The template's `batch_config.batch_size`, for a `batchable` step.
    pub fn batch_size(&self) -> Result<Option<u64>> {
        let size = self.raw_inputs().and_then(|inputs| member(member(inputs, "batch_config")?, "batch_size"));
        read("the template's batch size", size)
    }

    /// Makes the plan this step's. Return what this returns.
    pub fn create_batches(&self, config: BatchConfig) -> Result<impl Serialize + use<>> {
        let BatchConfig { total_items, batch_size, cursors, worker_template, metadata } = config;
        let mut cursors = cursors.map_or_else(|| ranges(total_items, batch_size.or(self.batch_size()?)), Ok)?;
        for (number, cursor) in (1..).zip(&mut cursors).filter(|(_, cursor)| cursor.id.is_empty()) {
            cursor.id = format!("{number:03}");
        }

        // Every worker may read this result, so the cursors stay out of it.
        let mut result = json!({"worker_count": cursors.len(), "total_items": total_items});
        let mut outcome = json!({"type": "no_batches"});
        if !cursors.is_empty() {
            outcome = result.clone();
            outcome["type"] = "create_batches".into();
            worker_template.iter().for_each(|name| outcome["worker_template_name"] = name.as_str().into());
        }
        result["batch_processing_outcome"] = outcome;
        if !metadata.is_empty() {
            result["batch_metadata"] = metadata.into();
        }
        self.set_next(Next::Batches { worker_template, cursors, total_items });
        Ok(result)
    }
}
