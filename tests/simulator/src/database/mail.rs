//! Signals that are sent by name. It mirrors `stepwell.write_mail`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use stepwell_model::id::Position;
use stepwell_model::task::{Effect, Mailbox, Status, WaitKind};

use super::StoredTask;
use crate::check::{Checked, Rule, Violation};

impl StoredTask {
    /// The name under which a step waits now, and since when.
    pub(crate) fn named_wait(&self, position: Position) -> Option<&(String, Timestamp)> {
        let step = &self.steps[position as usize];
        step.named_wait.as_ref().filter(|_| step.instance.status == Status::Waiting(WaitKind::Signal))
    }

    pub(super) fn mailboxes(&self) -> BTreeMap<String, Mailbox> {
        let mut waits = Vec::from_iter(self.instances().filter_map(|(at, _)| Some((self.named_wait(at)?, at))));
        waits.sort();
        let mut mailboxes = BTreeMap::<String, Mailbox>::new();
        for ((name, _), position) in waits {
            mailboxes.entry(name.clone()).or_default().waiting.push_back(position);
        }
        for (name, _) in &self.kept_signals {
            mailboxes.entry(name.clone()).or_default().kept += 1;
        }
        mailboxes
    }

    pub(super) fn write_mail(&mut self, effect: &Effect, now: Timestamp) -> Checked {
        match effect {
            Effect::KeepSignal { name, payload, .. } => self.kept_signals.push((name.clone(), payload.clone())),
            Effect::NameWait { step, name } => self.steps[*step as usize].named_wait = Some((name.clone(), now)),
            Effect::TakeSignal { step, name } => {
                let oldest = self.kept_signals.iter().position(|(own, _)| own == name);
                let oldest = oldest.ok_or_else(|| Violation::new(Rule::Signals, format!("no `{name}` is kept")))?;
                let (_, payload) = self.kept_signals.remove(oldest);
                return self.store_signal(*step, payload);
            }
            _ => {}
        }
        Ok(())
    }
}
