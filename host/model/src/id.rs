//! Identifiers.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// A step's place in its task, counted from 0: the template's steps in their order, then each batch's workers.
pub type Position = u32;

macro_rules! uuid_newtype {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, schemars::JsonSchema)]
        #[schemars(inline)]
        pub struct $name(pub Uuid);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

uuid_newtype! {
    /// A version 7 UUID, so tasks sort by age.
    TaskId
}

uuid_newtype! {
    /// One lease of one process. A process that loses its lease joins again under a new id.
    NodeId
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RevisionId(pub i64);

/// Rises whenever a template's name may have come to mean another revision.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct CatalogVersion(pub i64);

/// A step, as every table names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepId {
    pub task: TaskId,
    pub position: Position,
}

impl StepId {
    /// The task's id as version 8, with the position in its last three bytes.
    ///
    /// A stored id would cost a column and an index entry for every step. `stepwell.step_uuid` is the SQL twin.
    pub fn uuid(self) -> Uuid {
        let mut bytes = self.task.0.into_bytes();
        bytes[6] = 0x80 | (bytes[6] & 0x0F);
        bytes[13..].copy_from_slice(&self.position.to_be_bytes()[1..]);
        Uuid::from_bytes(bytes)
    }

    /// The step of `task` that `uuid` names, if it can be one of that task's.
    pub fn from_uuid(task: TaskId, uuid: Uuid) -> Option<Self> {
        let [.., high, middle, low] = uuid.into_bytes();
        let step = Self { task, position: u32::from_be_bytes([0, high, middle, low]) };
        (step.uuid() == uuid).then_some(step)
    }

    /// An id for the audit row of one of this step's runs.
    pub fn run_uuid(self, run: u32) -> Uuid {
        crate::identity::digest_uuid(&[self.uuid().as_bytes(), &run.to_be_bytes()])
    }
}

impl RevisionId {
    /// The id that all tasks of this revision share for one step. `stepwell.named_step_uuid` is the SQL twin.
    pub fn named_step_uuid(self, position: Position) -> Uuid {
        let [.., a, b, c, d, e, f] = self.0.to_be_bytes();
        let [g, h, i, j] = position.to_be_bytes();
        Uuid::from_bytes([a, b, c, d, e, f, 0x80, 0, 0x80, 0, 0, 0, g, h, i, j])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_uuid_leads_back_to_its_step_and_to_no_other_task() {
        let (task, other) = (TaskId(Uuid::now_v7()), TaskId(Uuid::now_v7()));
        for position in [0, 1, 255, 99_999] {
            let step = StepId { task, position };
            assert_eq!(StepId::from_uuid(task, step.uuid()), Some(step));
            assert_eq!(StepId::from_uuid(other, step.uuid()), None);
        }
        assert_eq!(StepId::from_uuid(task, task.0), None);
    }
}
