//! One commit, from a node's outbox through the database and the checks back to the node's views.

use stepwell_model::id::StepId;
use stepwell_model::run::Claim;
use stepwell_model::task::{Command, Entry, EntryKey, Plan};

use crate::check::{Checked, Rule, check_view, ensure};
use crate::coverage::Seen;
use crate::history::Loss;
use crate::world::World;

impl World<'_> {
    pub(crate) fn commit(&mut self, index: usize, slots: u32, skip: usize, loss: Option<Loss>) -> Checked {
        if self.leader.is_some() && loss != Some(Loss::Request) {
            return self.follow_commit(index, slots, loss);
        }
        let Self { database, seen, .. } = self;
        let node = &mut self.nodes[index];
        let (commands, plan) = node.prepare(database, slots, seen)?;
        if loss == Some(Loss::Request) {
            seen.note(Seen::RequestLost);
            node.send_again(commands);
            return Ok(());
        }
        let plan = node.resolve_conflicts(database, &commands, plan, seen)?;
        database.write(&plan)?;
        let claimed = claims_of(&plan).count();
        ensure!(claimed <= node.assumed.free_slots as usize, Rule::Limits, "a node claims more than its slots");
        let handed_out = database.hand_out(&plan, skip, (slots as usize).saturating_sub(claimed));
        self.transcript.iter_mut().for_each(|transcript| transcript.push(database));
        self.conclude_commit(index, commands, plan, handed_out, loss)
    }

    /// Checks a commit that is written, and gives its node the answer.
    pub(crate) fn conclude_commit(
        &mut self,
        index: usize,
        commands: Vec<Command>,
        plan: Plan,
        handed_out: Vec<Claim>,
        loss: Option<Loss>,
    ) -> Checked {
        let Self { database, checker, seen, .. } = self;
        let node = &mut self.nodes[index];
        let claimed = Vec::from_iter(claims_of(&plan));
        seen.note(Seen::Commit);
        seen.note_if(!claimed.is_empty(), Seen::ClaimedInCommit);
        seen.note_if(!handed_out.is_empty(), Seen::ClaimedFromQueue);
        let mut written = Vec::from_iter(plan.writes.keys().copied());
        let planned = written.len();
        for claim in &handed_out {
            written.extend(Some(claim.step.task).filter(|id| !written.contains(id)));
        }
        checker.check_commit(database, &commands, &plan, &written, seen)?;

        if loss == Some(Loss::Answer) {
            seen.note(Seen::AnswerLost);
            node.send_again(commands);
            return Ok(());
        }
        let time = database.commit_time(&plan);
        node.absorb(plan, time);
        for (at, task) in written.iter().filter_map(|id| database.task(*id)).enumerate() {
            let mut version = task.version - u32::from(at >= planned);
            for claim in handed_out.iter().filter(|claim| claim.step.task == task.info.id) {
                node.mirror_claim(claim.step, version, task.version, time.actual);
                version = task.version;
            }
            node.views.get(&task.info.id).map_or(Ok(()), |view| check_view(view, task))?;
        }
        for claim in claimed.into_iter().chain(handed_out) {
            checker.check_entry(database, claim)?;
            node.runs.push(claim);
        }
        Ok(())
    }
}

/// Those that skip the queue.
fn claims_of(plan: &Plan) -> impl Iterator<Item = Claim> {
    plan.writes.iter().flat_map(|(&task, write)| {
        write.changes.added.iter().filter_map(move |added| match added {
            (&EntryKey::Claim(position), &Entry::Claim { run, attempt }) => {
                Some(Claim { step: StepId { task, position }, run, attempt })
            }
            _ => None,
        })
    })
}
