//! A node's memory, and its way from commands to a commit: load, plan, write, and on a conflict all three under a lock.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use stepwell_model::id::{CatalogVersion, NodeId, StepId};
use stepwell_model::record::Stamp;
use stepwell_model::run::Claim;
use stepwell_model::task::{Assumptions, Changes, Command, CommitTime, Event, Missing, Plan, Views, apply};

use crate::check::{Checked, Rule, Violation};
use crate::coverage::{Coverage, Seen};
use crate::database::{Conflict, Database};

/// [`stepwell_model::task::plan`], or in a test a faulty one.
pub(crate) type Planner = fn(&Views, &[Command], &Assumptions, Stamp) -> Result<Plan, Vec<Missing>>;

/// Each try loads a step or corrects an assumption, and a history has fewer of those.
const MAX_TRIES: usize = 200;

pub(crate) struct Node {
    pub(crate) id: NodeId,
    pub(crate) skew: SignedDuration,
    pub(crate) catalog: CatalogVersion,
    pub(crate) views: Views,
    pub(crate) assumed: Assumptions,
    pub(crate) runs: Vec<Claim>,
    /// For its next commit.
    pub(crate) outbox: Vec<Command>,
    /// Its next commit loads afresh, as one that fires timers or reaps does.
    pub(crate) must_lock: bool,
    /// A commit that is on its way. Its views stay as they are meanwhile.
    pub(crate) planned: Option<(Vec<Command>, Plan)>,
    /// It is a transaction that has locked its task, and loaded all of it.
    has_lock: bool,
    planner: Planner,
}

impl Node {
    pub(crate) fn new(id: NodeId, catalog: CatalogVersion, planner: Planner) -> Self {
        Self {
            id,
            skew: SignedDuration::ZERO,
            catalog,
            views: Views::new(),
            assumed: Assumptions::default(),
            runs: Vec::new(),
            outbox: Vec::new(),
            must_lock: false,
            planned: None,
            has_lock: false,
            planner,
        }
    }

    pub(crate) fn transaction(&self, views: Views, database: &Database) -> Self {
        Self { skew: self.skew, views, has_lock: true, ..Self::new(self.id, database.catalog, self.planner) }
    }

    pub(crate) fn now(&self, database: &Database) -> Stamp {
        Stamp { at: database.now + self.skew, node: self.id }
    }

    pub(crate) fn knows(&self, claim: Claim) -> bool {
        let mut commands = self.outbox.iter().chain(self.planned.iter().flat_map(|(commands, _)| commands));
        self.runs.contains(&claim)
            || commands.any(|own| matches!(own, Command::Apply(_, Event::RunEnded(report)) if report.claim == claim))
    }

    /// The commit that is on its way, or else a new one of all in the outbox.
    pub(crate) fn prepare(
        &mut self,
        database: &Database,
        slots: u32,
        seen: &mut Coverage,
    ) -> Checked<(Vec<Command>, Plan)> {
        if let Some(planned) = self.planned.take() {
            return Ok(planned);
        }
        self.assumed.free_slots = slots;
        self.assumed.refused.clear();
        let commands = std::mem::take(&mut self.outbox);
        let is_locked = std::mem::take(&mut self.must_lock) || commands.iter().any(|own| !own.mailboxes().is_empty());
        let plan = self.plan(database, &commands, is_locked, seen)?;
        Ok((commands, plan))
    }

    fn plan(
        &mut self,
        database: &Database,
        commands: &[Command],
        is_locked: bool,
        seen: &mut Coverage,
    ) -> Checked<Plan> {
        for command in commands {
            if let Some(id) = command.subject().filter(|id| is_locked && !self.has_lock || !self.views.contains_key(id))
            {
                database.load(&mut self.views, id, command.step().map_or(0..0, |step| step..step + 1));
            }
        }
        for _ in 0..MAX_TRIES {
            match (self.planner)(&self.views, commands, &self.assumed, self.now(database)) {
                Ok(plan) if is_locked || plan.outcomes.iter().all(Result::is_ok) => return Ok(plan),
                Ok(stale) => {
                    let plan = self.plan(database, commands, true, seen)?;
                    seen.note_if(plan.outcomes != stale.outcomes, Seen::StaleRefusal);
                    return Ok(plan);
                }
                Err(missing) => {
                    seen.note(Seen::StepsMissing);
                    missing.into_iter().for_each(|own| database.load(&mut self.views, own.task, own.steps));
                }
            }
        }
        Err(Violation::new(Rule::Progress, "a plan asks for steps without end".into()))
    }

    /// Plans again until the database has nothing against it.
    pub(crate) fn resolve_conflicts(
        &mut self,
        database: &Database,
        commands: &[Command],
        mut plan: Plan,
        seen: &mut Coverage,
    ) -> Checked<Plan> {
        for _ in 0..MAX_TRIES {
            match database.conflict(&plan, &self.views, &self.assumed) {
                None => return Ok(plan),
                Some(Conflict::Version) => seen.note(Seen::StaleView),
                Some(Conflict::NewTask(id, refusal)) => {
                    self.assumed.refused.insert(id, refusal);
                    self.catalog = database.catalog;
                }
                Some(Conflict::Pauses) => {
                    seen.note(Seen::StalePauses);
                    self.assumed.pauses.clone_from(&database.pauses);
                }
                Some(Conflict::FullLimiter(id)) => {
                    seen.note(Seen::LimiterFull);
                    self.assumed.full_limiters.insert(id);
                }
            }
            plan = self.plan(database, commands, true, seen)?;
        }
        Err(Violation::new(Rule::Progress, "a commit is refused without end".into()))
    }

    /// A client is told to try again. A run's report would be lost, so it goes with the next commit.
    pub(crate) fn send_again(&mut self, mut commands: Vec<Command>) {
        commands.retain(|command| matches!(command, Command::Apply(_, Event::RunEnded(_))));
        self.outbox.splice(..0, commands);
    }

    pub(crate) fn absorb(&mut self, plan: Plan, time: CommitTime) {
        for (id, write) in plan.writes {
            self.views.extend(write.new.map(|(_, blank)| (id, blank.into())));
            if let Some(view) = self.views.get_mut(&id).map(Arc::make_mut) {
                view.absorb(&write.changes, time);
                view.version += 1;
            }
        }
    }

    /// Does to its view what the queue has done to the task, if nothing else can have changed that.
    pub(crate) fn mirror_claim(&mut self, step: StepId, version_before: u32, version_after: u32, at: Timestamp) {
        let Some(view) = self.views.get_mut(&step.task).map(Arc::make_mut) else { return };
        let mut changes = Changes::none(view);
        let now = Stamp { at, node: self.id };
        if view.version == version_before && apply(view, &Event::Claimed(step.position), now, &mut changes).is_ok() {
            view.absorb(&changes, CommitTime { assumed: at, actual: at, clock: at });
            view.version = version_after;
        } else {
            self.views.remove(&step.task);
        }
    }
}
