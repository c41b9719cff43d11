//! Random template files that mix every feature.

use fastrand::Rng;
use serde_json::{Value, json};
use stepwell_model::template::StepKind::{self, *};

pub(crate) const NAMESPACE: &str = "sim";
pub(crate) const TEMPLATES: usize = 3;

/// Of groups within groups.
const MAX_DEPTH: u32 = 2;

const KINDS: [StepKind; 7] = [Standard, Decision, DeferredConvergence, Batchable, Signal, Sleep, Task];

/// How likely each feature is in one template. With the same odds for all, none would be full of any one feature.
struct Odds {
    kinds: Vec<StepKind>,
    dependency: f32,
    compensate: f32,
    limit: f32,
    durable: f32,
    /// Of each of `when`, `on_error: continue`, `for_each` and `repeat`.
    flow: [f32; 4],
}

/// Where a list of steps stands.
#[derive(Clone, Default)]
struct Place {
    template: usize,
    /// Of its steps' names, which no other list has.
    prefix: String,
    depth: u32,
    is_repeated: bool,
    is_under_for_each: bool,
    is_in_finally: bool,
}

/// Its children are of later templates only, so that no task waits for a slot that its own parent holds.
pub(crate) fn random_template(rng: &mut Rng, index: usize) -> Value {
    let is_possible = |kind: &StepKind| *kind != Task || index + 1 < TEMPLATES;
    let mut odds = Odds {
        kinds: KINDS.into_iter().filter(is_possible).filter(|kind| *kind == Standard || rng.bool()).collect(),
        dependency: 0.15 + rng.f32() * 0.5,
        compensate: [0.0, 0.5, 0.9, 0.9][rng.usize(..4)],
        limit: [0.0, 0.0, 0.2, 0.5][rng.usize(..4)],
        durable: [0.0, 0.0, 0.3, 0.7][rng.usize(..4)],
        flow: [0.0; 4],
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
    let has_flow = rng.bool();
    if has_flow {
        odds.flow = odds.flow.map(|_| [0.0, 0.2, 0.4][rng.usize(..3)]);
        odds.kinds.extend([Group, Group].into_iter().take(rng.usize(..3)));
        size = size.min(4);
    }
    let place = Place { template: index, prefix: "s".into(), ..Place::default() };
    let declared = steps(rng, &odds, size, &place);
    let mut template = json!({"namespace": NAMESPACE, "name": format!("t{index}"), "version": 1, "steps": declared});
    if has_flow && rng.bool() {
        let size = rng.usize(1..3);
        template["finally"] = steps(rng, &odds, size, &Place { prefix: "f".into(), is_in_finally: true, ..place });
    }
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

fn steps(rng: &mut Rng, odds: &Odds, size: usize, place: &Place) -> Value {
    let mut kinds = Vec::new();
    for _ in 0..size {
        let kind = match odds.kinds[rng.usize(..odds.kinds.len())] {
            Batchable if place.is_repeated => Standard,
            Group if place.depth + u32::from(place.is_in_finally) >= MAX_DEPTH => Standard,
            kind => kind,
        };
        kinds.push(kind);
        if kind == Batchable {
            kinds.extend(std::iter::repeat_n(BatchWorker, if rng.u8(..5) == 0 { 2 } else { 1 }));
        }
    }
    let mut steps = Vec::from_iter((0..kinds.len()).map(|at| step(rng, odds, &kinds[..=at], place)));
    // So that nothing can rely on a step coming after its dependencies.
    rng.shuffle(&mut steps);
    steps.into()
}

/// The last of `kinds`.
fn step(rng: &mut Rng, odds: &Odds, kinds: &[StepKind], place: &Place) -> Value {
    let at = kinds.len() - 1;
    let kind = kinds[at];
    let planner = kinds.iter().rposition(|kind| *kind == Batchable);
    let dependencies = (0..at).filter(|&earlier| match (kind, kinds[earlier]) {
        (BatchWorker, Batchable) => Some(earlier) == planner,
        (_, Decision) | (DeferredConvergence, _) => rng.f32() < 0.7,
        _ => rng.f32() < odds.dependency,
    });
    let dependencies = Vec::from_iter(dependencies.map(|earlier| format!("{}{earlier}", place.prefix)));
    let name = format!("{}{at}", place.prefix);
    let mut step = json!({"name": name, "type": kind, "dependencies": dependencies});
    let place = add_flow(rng, odds, kind, place, &mut step);
    match kind {
        Signal => {
            let is_computed = place.is_under_for_each || rng.f32() < odds.flow[0];
            step["signal"] = json!({"name": if is_computed { name + "-${{ context.key }}" } else { name }});
            if rng.u8(..3) > 0 {
                step["signal"]["timeout"] = seconds(rng, 10);
                if rng.bool() {
                    step["signal"]["default"] = json!({});
                }
            }
        }
        Sleep if rng.bool() => step["sleep"] = json!({"until": "/until"}),
        Sleep => step["sleep"] = json!({"duration": seconds(rng, 10)}),
        Task => {
            let template = rng.usize(place.template + 1..TEMPLATES);
            step["task"] = json!({"template": format!("{NAMESPACE}/t{template}")});
            if rng.u8(..4) == 0 {
                step["task"]["retry"] = json!(1);
            }
        }
        Group => {
            let size = rng.usize(1..=3 - place.depth as usize);
            step["steps"] = steps(rng, odds, size, &Place { prefix: name + "_", depth: place.depth + 1, ..place });
        }
        _ => add_handler(rng, odds, &mut step),
    }
    if kind == BatchWorker {
        step["batch_config"] = json!({"parallelism": rng.u32(1..4)});
    }
    if rng.f32() < odds.compensate && !place.is_in_finally {
        step["compensate"] = json!("h");
    }
    step
}

/// The expressions read a context that each run makes up. Returns the place within the step's loops.
fn add_flow(rng: &mut Rng, odds: &Odds, kind: StepKind, place: &Place, step: &mut Value) -> Place {
    let [when, continues, for_each, repeat] = odds.flow.map(|odds| rng.f32() < odds);
    let may_loop = !matches!(kind, Decision | Batchable | BatchWorker);
    let mut within = place.clone();
    if when && kind != BatchWorker {
        step["when"] = json!("context.is_wanted");
    }
    if continues {
        step["on_error"] = json!("continue");
    }
    if for_each && may_loop && !matches!(kind, Signal | Sleep) {
        step["for_each"] = json!("context.items");
        step["parallelism"] = json!(rng.u32(1..3));
        (within.is_repeated, within.is_under_for_each) = (true, true);
    }
    if repeat && may_loop {
        step["repeat"] = json!({"until": "context.is_over", "max": rng.u32(2..4)});
        if rng.bool() {
            step["repeat"]["every"] = seconds(rng, 5);
        }
        within.is_repeated = true;
    }
    within
}

fn add_handler(rng: &mut Rng, odds: &Odds, step: &mut Value) {
    step["handler"] = json!("h");
    if rng.f32() < odds.durable {
        step["durable"] = json!(true);
    }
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
