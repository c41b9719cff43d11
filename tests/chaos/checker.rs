//! Holds what happened to the promise: an accepted task is never lost, a step has exactly one recorded result, no step
//! starts before its dependencies end, and an ended task stays ended.

use std::collections::{BTreeMap, HashSet};

use serde::Deserialize;
use serde_json::{Value, json};

/// The steps that write to the ledger, each with all its ancestors.
pub(super) const DIAMOND: [(&str, &[&str]); 4] =
    [("start", &[]), ("left", &["start"]), ("right", &["start"]), ("end", &["start", "left", "right"])];

/// So does this one, whose ancestors run ahead.
const REPORT: (&str, &[&str]) = ("report", &["draw", "copy"]);

#[derive(Clone, Deserialize)]
pub(super) struct History {
    /// The tasks that got 201, or whose transactions were committed.
    pub(super) accepted: Vec<String>,
    pub(super) rolled_back: Vec<String>,
    /// Each time that a client saw a task ended, and in which state.
    pub(super) seen_ended: Vec<(String, String)>,
    /// Each time that a client saw results of a task's steps.
    pub(super) seen_results: Vec<(String, BTreeMap<String, Value>)>,
    pub(super) ledger: Vec<Effect>,
    /// The database, once all is quiet.
    pub(super) tasks: BTreeMap<String, Task>,
    #[serde(default)]
    pub(super) waiting: super::waiting::Record,
    #[serde(skip)]
    pub(super) control_flow: super::control_flow::Record,
    #[serde(skip)]
    pub(super) durable: super::durable::Record,
}

#[derive(Clone, Deserialize)]
pub(super) struct Effect {
    task: String,
    step: String,
    token: Value,
    saw: BTreeMap<String, Value>,
}

#[derive(Clone, Deserialize)]
pub(super) struct Task {
    state: String,
    context: Value,
    steps: BTreeMap<String, Step>,
}

#[derive(Clone, Deserialize)]
struct Step {
    result: Value,
    #[serde(default)]
    is_bypassed: bool,
    successes: u32,
}

impl History {
    pub(super) fn violations(&self) -> Vec<String> {
        let mut found = [self.waiting.violations(), self.control_flow.violations(), self.durable.violations()].concat();
        found
            .extend(self.accepted.iter().filter(|id| !self.tasks.contains_key(*id)).map(|id| format!("{id} was lost")));
        let undead = self.rolled_back.iter().filter(|id| self.tasks.contains_key(*id));
        found.extend(undead.map(|id| format!("{id} exists, though its transaction was rolled back")));
        for (id, state) in &self.seen_ended {
            if self.tasks.get(id).is_none_or(|task| task.state != *state) {
                found.push(format!("{id} did not stay {state}"));
            }
        }
        for (id, results) in &self.seen_results {
            let recorded = |name| Some(&self.tasks.get(id)?.steps.get(name)?.result);
            for (name, _) in results.iter().filter(|(name, seen)| recorded(*name) != Some(seen)) {
                found.push(format!("a client saw a result of `{name}` of {id} that is not recorded"));
            }
        }
        for Effect { task, step, saw, .. } in &self.ledger {
            let recorded =
                |name: &str| Some(&self.tasks.get(task)?.steps.get(name)?.result).filter(|result| !result.is_null());
            let ancestors =
                DIAMOND.iter().chain([&REPORT]).filter(|(name, _)| name == step).flat_map(|(_, ancestors)| *ancestors);
            for ancestor in ancestors.filter(|&&name| recorded(name).is_none() || saw.get(name) != recorded(name)) {
                found.push(format!("`{step}` of {task} ran without the recorded result of `{ancestor}`"));
            }
        }
        let tokens: HashSet<_> = self.ledger.iter().map(|effect| (&effect.task, &effect.step, &effect.token)).collect();
        for (id, task) in &self.tasks {
            let is_complete = task.state == "complete";
            let is_meant_to_fail = task.state == "error" && task.context["failures"] == 1;
            if !is_complete && !is_meant_to_fail && task.state != "cancelled" {
                found.push(format!("{id} never ended, and is {}", task.state));
            }
            for (name, step) in &task.steps {
                let has_result = !step.result.is_null();
                if step.successes != u32::from(has_result) || (is_complete && !has_result && !step.is_bypassed) {
                    found.push(format!("`{name}` of {id} has {} recorded results", step.successes));
                }
                if has_result
                    && DIAMOND.iter().any(|(own, _)| own == name)
                    && !tokens.contains(&(id, name, &step.result))
                {
                    found.push(format!("`{name}` of {id} has a result that no run gave"));
                }
            }
            if let (Some(draw), Some(copy)) = (task.steps.get("draw"), task.steps.get("copy"))
                && !copy.result.is_null()
                && copy.result["results"]["draw"] != draw.result
            {
                found.push(format!("`copy` of {id} ran without the recorded result of `draw`"));
            }
            if let Some(items) = task.context["items"].as_u64().filter(|_| is_complete)
                && task.steps.get("gather").is_none_or(|gather| gather.result["total"] != (0..items).sum::<u64>())
            {
                found.push(format!("the batch of {id} has the wrong total"));
            }
        }
        found
    }
}

#[test]
fn the_checker_passes_a_sound_history_and_names_each_way_of_breaking_it() {
    let done = |result| json!({"result": result, "successes": 1});
    let sound = json!({
        "accepted": ["a", "b"],
        "rolled_back": ["e"],
        "seen_ended": [["a", "complete"]],
        "seen_results": [["a", {"start": "s"}]],
        "ledger": [
            {"task": "a", "step": "start", "token": "lost with its node", "saw": {}},
            {"task": "a", "step": "start", "token": "s", "saw": {}},
            {"task": "a", "step": "left", "token": "l", "saw": {"start": "s"}},
        ],
        "tasks": {
            "a": {"state": "complete", "context": {}, "steps": {"start": done(json!("s")), "left": done(json!("l"))}},
            "b": {"state": "complete", "context": {"items": 4}, "steps": {"gather": done(json!({"total": 6}))}},
            "c": {"state": "complete", "context": {}, "steps": {"draw": done(json!(1)), "copy": done(json!({"results": {"draw": 1}}))}},
        },
    });
    let violations = |history| serde_json::from_value::<History>(history).unwrap().violations();
    assert_eq!(violations(sound.clone()), [""; 0]);
    for (place, wrong, violation) in [
        ("/accepted/1", json!("d"), "d was lost"),
        ("/rolled_back/0", json!("c"), "c exists, though"),
        ("/tasks/a/state", json!("cancelled"), "a did not stay complete"),
        ("/tasks/b/state", json!("steps_in_process"), "b never ended"),
        ("/tasks/a/steps/left/successes", json!(2), "`left` of a has 2 recorded results"),
        ("/tasks/a/steps/left", json!({"result": null, "successes": 0}), "`left` of a has 0 recorded results"),
        ("/tasks/a/steps/left/result", json!("made up"), "a result that no run gave"),
        ("/ledger/2/saw", json!({}), "without the recorded result of `start`"),
        ("/ledger/2/saw/start", json!("lost with its node"), "without the recorded result of `start`"),
        ("/seen_results/0/1/start", json!("lost with its node"), "a client saw a result of `start`"),
        ("/tasks/c/steps/draw/result", json!(2), "without the recorded result of `draw`"),
        ("/tasks/b/steps/gather/result/total", json!(7), "the wrong total"),
    ] {
        let mut broken = sound.clone();
        *broken.pointer_mut(place).unwrap() = wrong;
        let found = violations(broken);
        assert!(found.len() == 1 && found[0].contains(violation), "{place}: {found:?}");
    }
}
