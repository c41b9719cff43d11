//! Counts what the histories have reached, as a check proves nothing about a case that never occurs.

macro_rules! seen {
    ($($name:ident)+) => {
        /// A feature or a fault.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Seen { $($name),+ }

        impl Seen {
            pub const ALL: &[Self] = &[$(Self::$name),+];
        }
    };
}

seen! {
    Action Commit CommitOfManyTasks
    TaskCompleted TaskFailed TaskCancelled TaskResolved TaskBlocked TaskReplaced TaskWaitedToStart DeadlineMissed
    DuplicateTask OutdatedCatalog
    StepSkipped ConvergenceAfterSkip WorkerRan BatchFull TooManySteps Retried AtMostOnceCutOff PoisonStep
    SignalEarly SignalInTime SignalRefused SignalTimedOut Slept
    ChildStarted ChildRefused ChildCancelled ChildUndone ChildCompletedWhileUndoing
    TaskWaitedForSlot TaskWaitedForRate StepWaitedForSlot StepWaitedForRate KeyedLimit LimiterFull StalePauses
    StepUndone WorkerUndone UndoBlocked UndosDropped CompletedWhileUndoing ResolvedWhileUndoing
    WorkerRepairedWhileUndoing UndoRepaired
    StepReset StepResolved StepCompletedByHand EndedBeforeAncestors RunStopped ActionRefused
    PassedOver FailureHandled FailureCaught GroupCompleted ItemRan LoopFull NestedLoop NextRound RoundWaited
    RoundsExhausted TooManyInstances InstanceRepaired ItemUndone RoundUndone ChildRetried SignalKept SignalTaken
    FinallyAfterCompletion FinallyAfterFailure FinallyAfterCancel FinallyAfterResolution FinallyAfterDeadline
    FinallyAfterUndoing FinallyWaitedForRuns FinallyBlocked FinallyDropped
    Appended AppendRefused DurableChild SignalJournalled DurableWait WokenAtOnce DurableWaitUndone
    RerunInPlace RerunAsNewTask RerunRefused RerunStoppedRun RerunBesideRun RerunAfterUndo RerunDroppedRows RerunMovedRows
    RanAhead RanAheadDropped EndedInFirstCommit
    ClaimedInCommit ClaimedFromQueue StepsMissing StaleView StaleRefusal ClaimLost
    RequestLost AnswerLost UnknownClaim LostRun CommitWithoutLease SkewedCommit ClockJump
}

#[derive(Debug, Clone, PartialEq)]
pub struct Coverage([u64; Seen::ALL.len()]);

impl Default for Coverage {
    fn default() -> Self {
        Self([0; Seen::ALL.len()])
    }
}

impl Coverage {
    pub fn count(&self, seen: Seen) -> u64 {
        self.0[seen as usize]
    }

    pub(crate) fn note(&mut self, seen: Seen) {
        self.note_if(true, seen);
    }

    pub(crate) fn note_if(&mut self, happened: bool, seen: Seen) {
        self.0[seen as usize] += u64::from(happened);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, more)| *own += more);
    }
}
