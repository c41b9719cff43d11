//! All that happens in one run, as plain data.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use stepwell_model::id::Position;

/// Names a task within its history. A lower one is older.
pub type TaskNumber = u16;

/// As text, it is the seed and then one action on each line. Lines that begin with `#` are comments.
#[derive(Debug, Clone, PartialEq)]
pub struct History {
    /// Gives the templates.
    pub seed: u64,
    pub actions: Vec<Action>,
}

/// An action that does not fit the moment does nothing, so any part of a history is a history too.
///
/// Those up to `Recover` only give their node a command, which its next `Commit` sends.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Action {
    Submit {
        node: usize,
        request: Submission,
    },
    /// `choice` picks a route, a plan, a jitter and what expressions give. `child` is the task that a `task` step starts.
    Finish {
        node: usize,
        task: TaskNumber,
        step: Position,
        outcome: RunOutcome,
        choice: u8,
        child: TaskNumber,
    },
    /// A durable run adds to its journal, and goes on. `choice` picks whether it starts `child` or takes a signal.
    Append {
        node: usize,
        task: TaskNumber,
        step: Position,
        choice: u8,
        child: TaskNumber,
    },
    /// Up to `runs` steps follow from the node's last command. The last of those may fail.
    RunAhead {
        node: usize,
        runs: u8,
        outcome: RunOutcome,
        choice: u8,
    },
    /// `step` is the template's. `key` ends a name that is computed.
    Signal {
        node: usize,
        task: TaskNumber,
        step: Position,
        key: u8,
    },
    Repair {
        node: usize,
        task: TaskNumber,
        step: Position,
        how: Repair,
        choice: u8,
    },
    Stop {
        node: usize,
        task: TaskNumber,
        how: Stop,
        undo: bool,
    },
    FireTimers {
        node: usize,
        task: TaskNumber,
    },
    /// Ends the claims of nodes that have no lease.
    Reap {
        node: usize,
    },
    /// Hands back the node's own claims that it does not know of.
    Recover {
        node: usize,
    },
    /// From a row, which is a step of the template, a worker or an instance. A task that has ended goes on as `successor`.
    Rerun {
        node: usize,
        task: TaskNumber,
        from: Position,
        successor: TaskNumber,
    },
    /// Loads and plans now, so that others can write before the node's `Commit` does.
    Plan {
        node: usize,
        slots: u32,
    },
    /// The node takes up to `slots` steps. The queue passes over its first `skip`, as if another node had locked them.
    Commit {
        node: usize,
        slots: u32,
        skip: usize,
        loss: Option<Loss>,
    },
    /// The node forgets a task, and which limiters were full.
    Evict {
        node: usize,
        task: TaskNumber,
    },
    /// The node goes on, but others take it for lost.
    ExpireLease {
        node: usize,
    },
    /// The node loses all that it has in memory, and joins under a new id.
    Crash {
        node: usize,
    },
    Tick {
        ms: i64,
    },
    /// From now on the node's clock is this far ahead of the database's.
    Skew {
        node: usize,
        ms: i64,
    },
    /// With no template, of the whole namespace.
    Pause {
        template: Option<usize>,
    },
    Resume {
        template: Option<usize>,
    },
    /// Some other template is registered, so every node's catalog is outdated.
    Register,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Submission {
    pub task: TaskNumber,
    pub template: usize,
    /// Picks the context, and so the key of its limits.
    pub key: usize,
    pub identity: Option<u8>,
    pub priority: i32,
    pub run_in_ms: Option<i64>,
    pub deadline_in_ms: Option<i64>,
    pub replaces: Option<TaskNumber>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum RunOutcome {
    /// A step with no handler does what its wait calls for, which may be to fail.
    Succeed,
    FailForNow,
    FailForGood,
    Suspend,
    Release,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Repair {
    Reset,
    Resolve,
    Complete,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Stop {
    Cancel,
    ForcedCancel,
    GiveUp,
    Resolve,
}

/// The node cannot tell which of the two it was.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Loss {
    Request,
    Answer,
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "seed {}", self.seed)?;
        self.actions.iter().try_for_each(|action| writeln!(f, "{}", serde_json::to_string(action).or(Err(fmt::Error))?))
    }
}

impl FromStr for History {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let seed = lines.next().and_then(|line| line.strip_prefix("seed ")?.parse().ok());
        let action = |line| serde_json::from_str(line).map_err(|error| format!("`{line}` is no action: {error}"));
        Ok(Self {
            seed: seed.ok_or("a history begins with its seed, as in `seed 7`")?,
            actions: lines.map(action).collect::<Result<_, _>>()?,
        })
    }
}
