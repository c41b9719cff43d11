//! What a durable step's runs append, and what they wait for.

use jiff::{SignedDuration, Timestamp};
use stepwell_model::durable::{Append, Awaited, Segment};
use stepwell_model::id::{Position, StepId};
use stepwell_model::task::{Command, Event};

use crate::client::number_of;
use crate::coverage::Seen;
use crate::database::{Database, StoredTask};
use crate::history::TaskNumber;
use crate::templates::TEMPLATES;
use crate::world::World;

pub(crate) fn signal_name(key: u8) -> String {
    format!("durable-{}", key % 2)
}

impl World<'_> {
    pub(crate) fn append(
        &self,
        node: usize,
        task: TaskNumber,
        step: Position,
        choice: u8,
        child: TaskNumber,
    ) -> Option<Command> {
        let claim =
            *self.nodes[node].runs.iter().find(|run| (number_of(run.step.task), run.step.position) == (task, step))?;
        let task = self.task(task).filter(|task| task.is_durable(step) && !task.is_unprepared(step))?;
        let segment = Segment { number: self.seen.count(Seen::Action) as u32, records: "[]".into() };
        let mut append = Append { segment: Some(segment), ..Append::default() };
        match choice % 4 {
            0 | 1 if task.template() + 1 < TEMPLATES => {
                append.child = self.child(node, claim, &format!("t{}", TEMPLATES - 1), choice, child);
            }
            0 => {}
            _ => append.signal = task.kept_signals.iter().find(|(name, _)| name.starts_with("durable")).cloned(),
        }
        Some(Command::Apply(claim.step.task, Event::Appended(claim, append.into())))
    }
}

impl StoredTask {
    pub(crate) fn is_durable(&self, position: Position) -> bool {
        (position as usize) < self.steps.len() && self.info.revision.step(self.declared(position)).is_durable
    }
}

impl Database {
    /// Always something that can end. `None` stands for a checkpoint.
    pub(crate) fn awaited(&self, step: StepId, choice: u8) -> Option<Awaited> {
        let has_bit = |bit: u8| choice >> bit & 1 == 1;
        let running = self.tasks.iter().filter(|task| task.policy.parent == Some(step) && !task.head.state.has_ended());
        // Whole seconds, as a real database is held to these.
        let until =
            Timestamp::from_second(self.now.as_second()).ok()? + SignedDuration::from_secs(1 + i64::from(choice % 7));
        let awaited = Awaited {
            signals: (0..2).filter(|&key| has_bit(key)).map(signal_name).collect(),
            children: running.map(|task| task.info.id).collect(),
            until: has_bit(2).then_some(until),
        };
        (awaited != Awaited::default()).then_some(awaited)
    }
}
