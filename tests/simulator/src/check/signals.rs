//! Each signal goes to one wait of its name, and none is kept while such a wait is open.

use stepwell_model::task::{Status, WaitKind};

use super::{Case, Checked, Rule, ensure};

pub(super) fn check(case: Case<'_>) -> Checked {
    let Case { task, record, .. } = case;
    let kept = task.kept_signals.iter().map(|(_, payload)| payload);
    let stored = Vec::from_iter(task.steps.iter().flat_map(|step| &step.signal).chain(kept).chain(&record.journalled));
    let dropped = &task.dropped_signals;
    ensure!(*dropped == record.journalled, Rule::Signals, "journals have {:?}, and not {dropped:?}", record.journalled);
    let is_each_stored_once =
        stored.len() == record.payloads.len() && record.payloads.iter().all(|own| stored.contains(&own));
    ensure!(is_each_stored_once, Rule::Signals, "it has accepted {:?}, and has {stored:?}", record.payloads);

    for (position, (step, record)) in (0..).zip(task.steps.iter().zip(&record.steps)) {
        let Some(name) = &record.signal_name else { continue };
        let is_its_own = step.signal.iter().all(|payload| payload.as_str().contains(&format!("\"{name}\"")));
        ensure!(is_its_own, Rule::Signals, "step {position} waits for `{name}`, and gets {:?}", step.signal);
        let is_waiting = step.instance.status == Status::Waiting(WaitKind::Signal);
        let is_kept = task.kept_signals.iter().any(|(own, _)| own == name);
        ensure!(!(is_waiting && is_kept), Rule::Signals, "`{name}` is kept, while step {position} waits for it");
    }
    Ok(())
}
