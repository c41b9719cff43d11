//! Reads a step's type and `batch_config`, and checks that decisions and batches fit their graph.

use std::collections::HashMap;

use super::fields::Fields;
use super::read_step::StepDraft;
use super::{BatchConfig, StepKind};
use crate::fault::Faults;
use crate::graph::Graph;
use crate::id::Position;
use crate::text::{excerpt, suggest};

/// `None` is a fault.
pub(super) fn kind(fields: &mut Fields<'_>, faults: &mut Faults) -> Option<StepKind> {
    let Some(field) = fields.either("type", "step_type", faults) else {
        return Some(if fields.get("steps").is_some() { StepKind::Group } else { StepKind::Standard });
    };
    match field.text(faults)? {
        // As Tasker's manual spells them.
        "decision_point" => Some(StepKind::Decision),
        "deferred" => Some(StepKind::DeferredConvergence),
        key @ ("for_each" | "repeat") => {
            faults.error(field.location(), format!("`{key}` is no type"), || {
                "it is a key of the step, beside its `type`".into()
            });
            None
        }
        _ => field.word(faults),
    }
}

pub(super) fn batch_config(fields: &mut Fields<'_>, kind: StepKind, faults: &mut Faults) -> Option<BatchConfig> {
    let field = fields.get("batch_config");
    if !matches!(kind, StepKind::Batchable | StepKind::BatchWorker) {
        let hint = || "it belongs on a step of type `batchable` or `batch_worker`".into();
        faults.warning(field?.location(), "`batch_config` is ignored here", hint);
        return None;
    }
    let Some(mut fields) = field.and_then(|field| field.map(faults)) else { return Some(BatchConfig::default()) };
    let mut up_to = |key, most, hint| fields.get(key)?.number(1..=most, hint, faults);
    let config = BatchConfig {
        batch_size: up_to("batch_size", 1_000_000_000_000, "it is how many items one worker takes"),
        parallelism: up_to("parallelism", 1_000_000, "it is how many workers run at once").map(|most| most as u32),
        cursor_field: fields.get("cursor_field").and_then(|field| field.label(255, faults)).map(Into::into),
        worker_template: fields.get("worker_template").and_then(|field| field.label(255, faults)).map(Into::into),
        failure_strategy: fields.get("failure_strategy").and_then(|field| field.word(faults)),
    };
    fields.warn_of_the_rest(faults);
    Some(config)
}

/// Also gives each batchable step and its workers what the other's `batch_config` says and their own doesn't.
pub(super) fn link(steps: &mut [StepDraft], graph: &Graph, faults: &mut Faults) {
    let written: HashMap<Position, BatchConfig> =
        (0..).zip(&*steps).filter_map(|(at, draft)| Some((at, draft.step.batch_config.clone()?))).collect();
    for position in graph.positions() {
        let partner = match steps[position as usize].step.kind {
            StepKind::BatchWorker => planner_of(position, steps, graph, faults),
            StepKind::Batchable => worker_of(position, steps, graph, faults),
            StepKind::Decision if graph.dependents(position).is_empty() => {
                let StepDraft { step, name_at, .. } = &steps[position as usize];
                let message = format!("decision `{}` has no branch to choose", step.name);
                faults.warning(*name_at, message, || "list it in the `dependencies` of each branch".into());
                None
            }
            _ => None,
        };
        if let Some(partner) = partner {
            let pair = [position, partner].map(|at| &steps[at as usize].step);
            let worker = pair.into_iter().find(|step| step.kind == StepKind::BatchWorker).map(|step| step.name.clone());
            let merged = written[&position].clone().or(written[&partner].clone());
            steps[position as usize].step.batch_config = Some(BatchConfig { worker_template: worker, ..merged });
        }
    }
    check_worker_names(steps, faults);
}

fn of_kind(kind: StepKind, among: &[Position], steps: &[StepDraft]) -> Vec<Position> {
    among.iter().copied().filter(|&at| steps[at as usize].step.kind == kind).collect()
}

fn planner_of(worker: Position, steps: &[StepDraft], graph: &Graph, faults: &mut Faults) -> Option<Position> {
    let StepDraft { step, name_at, .. } = &steps[worker as usize];
    let planners = of_kind(StepKind::Batchable, graph.dependencies(worker), steps);
    let [planner] = planners[..] else {
        let message = format!("batch worker `{}` depends on {} steps of type `batchable`", step.name, planners.len());
        faults.error(*name_at, message, || "it needs exactly one, which plans its cursors".into());
        return None;
    };
    Some(planner)
}

/// The worker that a plan means if it names none.
fn worker_of(planner: Position, steps: &[StepDraft], graph: &Graph, faults: &mut Faults) -> Option<Position> {
    let StepDraft { step, name_at, .. } = &steps[planner as usize];
    let workers = of_kind(StepKind::BatchWorker, graph.dependents(planner), steps);
    let name = |at: &Position| steps[*at as usize].step.name.as_str();
    match (step.batch_config.as_ref()?.worker_template.as_deref(), &workers[..]) {
        (_, []) => {
            let message = format!("batchable step `{}` has no worker", step.name);
            faults.warning(*name_at, message, || "add a step of type `batch_worker` that depends on it".into());
            None
        }
        (None, [only]) => Some(*only),
        (None, _) => None,
        (Some(wanted), _) => workers.iter().copied().find(|at| name(at) == wanted).or_else(|| {
            let message = format!("`worker_template` is `{}`, which is no worker of `{}`", excerpt(wanted), step.name);
            faults.error(*name_at, message, || suggest(wanted, workers.iter().map(name)));
            None
        }),
    }
}

/// A step named `work_001` would be taken for a worker of `work`.
fn check_worker_names(steps: &[StepDraft], faults: &mut Faults) {
    let workers = steps.iter().filter(|draft| draft.step.kind == StepKind::BatchWorker);
    let workers: std::collections::HashSet<_> = workers.map(|draft| draft.step.name.as_str()).collect();
    for StepDraft { step, name_at, .. } in steps {
        let mut splits = step.name.match_indices('_').map(|(at, _)| (&step.name[..at], &step.name[at + 1..]));
        let Some((worker, id)) = splits.rfind(|(worker, _)| workers.contains(worker)) else { continue };
        if id.len() >= 3 && id.bytes().all(|byte| byte.is_ascii_digit()) {
            let message = format!("step `{}` has a name that a worker of `{worker}` will get", step.name);
            faults.error(*name_at, message, || "rename it".into());
        } else {
            let message = format!("step `{}` begins as the workers of `{worker}` do", step.name);
            faults.warning(*name_at, message, || "a later step that gathers them by that prefix gets it too".into());
        }
    }
}
