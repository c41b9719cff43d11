//! Random template files that mix every feature.

use fastrand::Rng;
use serde_json::{Value, json};
use stepwell_model::template::StepKind::{self, *};

pub(crate) const NAMESPACE: &str = "sim";
pub(crate) const TEMPLATES: usize = 3;

const KINDS: [StepKind; 7] = [Standard, Decision, DeferredConvergence, Batchable, Signal, Sleep, Task];

/// How likely each feature is in one template. With the same odds for all, none would be full of any one feature.
struct Odds {
    kinds: Vec<StepKind>,
    dependency: f32,
    compensate: f32,
    limit: f32,
}

/// Its children are of later templates only, so that no task waits for a slot that its own parent holds.
pub(crate) fn random_template(rng: &mut Rng, index: usize) -> Value {
    let is_possible = |kind: &StepKind| *kind != Task || index + 1 < TEMPLATES;
    let mut odds = Odds {
        kinds: KINDS.into_iter().filter(is_possible).filter(|kind| *kind == Standard || rng.bool()).collect(),
        dependency: 0.15 + rng.f32() * 0.5,
        compensate: [0.0, 0.5, 0.9, 0.9][rng.usize(..4)],
        limit: [0.0, 0.0, 0.2, 0.5][rng.usize(..4)],
    };
    // An even mix seldom reaches where undoing meets batches and children, or where branches meet again.
    let theme = rng.u8(..6);
    let is_saga = theme < 2;
    let mut size = rng.usize(1..=7 - 2 * index);
    if is_saga {
        odds.kinds = [Standard, Batchable, Batchable, Task].into_iter().filter(is_possible).collect();
        odds.compensate = 0.9;
        size = size.div_ceil(2);
    } else if theme == 2 {
        odds.kinds = vec![Standard, Decision, DeferredConvergence];
        size += 3;
    }
    let mut kinds = Vec::new();
    for _ in 0..size {
        let kind = odds.kinds[rng.usize(..odds.kinds.len())];
        kinds.push(kind);
        if kind == Batchable {
            kinds.extend(std::iter::repeat_n(BatchWorker, if rng.u8(..5) == 0 { 2 } else { 1 }));
        }
    }
    let mut steps = Vec::from_iter((0..kinds.len()).map(|at| step(rng, &odds, &kinds[..=at], index)));
    // So that nothing can rely on a step coming after its dependencies.
    rng.shuffle(&mut steps);

    let mut template = json!({"namespace": NAMESPACE, "name": format!("t{index}"), "version": 1, "steps": steps});
    if rng.u8(..4) < if is_saga { 3 } else { 1 } {
        template["on_failure"] = json!("fail");
    }
    if rng.u8(..5) == 0 {
        template["deadline"] = seconds(rng, 60);
    }
    if rng.u8(..8) == 0 {
        template["commit"] = json!("every_step");
    }
    add_limits(rng, odds.limit, &mut template);
    template
}

/// The last of `kinds`.
fn step(rng: &mut Rng, odds: &Odds, kinds: &[StepKind], template: usize) -> Value {
    let at = kinds.len() - 1;
    let kind = kinds[at];
    let planner = kinds.iter().rposition(|kind| *kind == Batchable);
    let dependencies = (0..at).filter(|&earlier| match (kind, kinds[earlier]) {
        (BatchWorker, Batchable) => Some(earlier) == planner,
        (_, Decision) | (DeferredConvergence, _) => rng.f32() < 0.7,
        _ => rng.f32() < odds.dependency,
    });
    let dependencies = Vec::from_iter(dependencies.map(|earlier| format!("s{earlier}")));
    let mut step = json!({"name": format!("s{at}"), "type": kind, "dependencies": dependencies});
    match kind {
        Signal => {
            step["signal"] = json!({"name": format!("s{at}")});
            if rng.u8(..3) > 0 {
                step["signal"]["timeout"] = seconds(rng, 10);
                if rng.bool() {
                    step["signal"]["default"] = json!({});
                }
            }
        }
        Sleep if rng.bool() => step["sleep"] = json!({"until": "/until"}),
        Sleep => step["sleep"] = json!({"duration": seconds(rng, 10)}),
        Task => step["task"] = json!({"template": format!("{NAMESPACE}/t{}", rng.usize(template + 1..TEMPLATES))}),
        Standard | Decision | DeferredConvergence | Batchable | BatchWorker => add_handler(rng, odds, &mut step),
    }
    if kind == BatchWorker {
        step["batch_config"] = json!({"parallelism": rng.u32(1..4)});
    }
    if rng.f32() < odds.compensate {
        step["compensate"] = json!("h");
    }
    step
}

fn add_handler(rng: &mut Rng, odds: &Odds, step: &mut Value) {
    step["handler"] = json!("h");
    if rng.u8(..6) == 0 {
        step["retry"] = json!({"retryable": false});
        step["capabilities"] = json!({"secrets": ["key"]});
    } else {
        let backoff = ["none", "linear", "exponential"][rng.usize(..3)];
        step["retry"] = json!({"max_attempts": rng.u32(1..4), "backoff": backoff});
    }
    add_limits(rng, odds.limit, step);
}

fn add_limits(rng: &mut Rng, odds: f32, owner: &mut Value) {
    for kind in ["concurrency", "rate_limit"] {
        if rng.f32() < odds {
            owner[kind] = json!({"limit": rng.u32(1..3)});
            if kind == "rate_limit" {
                owner[kind]["per"] = seconds(rng, 10);
            }
            if rng.bool() {
                owner[kind]["key"] = json!("/key");
            }
        }
    }
}

fn seconds(rng: &mut Rng, most: u32) -> Value {
    json!(format!("{}s", rng.u32(1..=most)))
}
