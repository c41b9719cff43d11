//! Signals that are sent by name. It mirrors `stepwell.write_mail`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::task::{Effect, Mailbox, Status, WaitKind};

use super::StoredTask;
use crate::check::{Checked, Rule, Violation};

impl StoredTask {
    /// The names under which a step waits now, and since when.
    pub(crate) fn named_waits(&self, position: Position) -> &[(String, Timestamp)] {
        let step = &self.steps[position as usize];
        if step.instance.status == Status::Waiting(WaitKind::Signal) { &step.named_waits } else { &[] }
    }

    pub(super) fn mailboxes(&self) -> BTreeMap<String, Mailbox> {
        let mut waits =
            Vec::from_iter(self.instances().flat_map(|(at, _)| self.named_waits(at).iter().map(move |own| (own, at))));
        waits.sort();
        let mut mailboxes = BTreeMap::<String, Mailbox>::new();
        for ((name, _), position) in waits {
            mailboxes.entry(name.clone()).or_default().waiting.push_back(position);
        }
        for (name, payload) in &self.kept_signals {
            let mailbox = mailboxes.entry(name.clone()).or_default();
            mailbox.kept += 1;
            mailbox.oldest.get_or_insert_with(|| payload.clone());
        }
        mailboxes
    }

    pub(super) fn write_mail(&mut self, effect: &Effect, now: Timestamp) -> Checked {
        match effect {
            Effect::KeepSignal { name, payload, .. } => self.kept_signals.push((name.clone(), payload.clone())),
            Effect::NameWait { step, name } => self.steps[*step as usize].named_waits.push((name.clone(), now)),
            Effect::TakeSignal { step, name } => {
                return self.take_kept(name).and_then(|own| self.store_signal(*step, own));
            }
            Effect::DropSignal { name } => return self.take_kept(name).map(|own| self.dropped_signals.push(own)),
            _ => {}
        }
        Ok(())
    }

    fn take_kept(&mut self, name: &str) -> Checked<Json> {
        let oldest = self.kept_signals.iter().position(|(own, _)| own == name);
        let oldest = oldest.ok_or_else(|| Violation::new(Rule::Signals, format!("no `{name}` is kept")))?;
        Ok(self.kept_signals.remove(oldest).1)
    }
}
