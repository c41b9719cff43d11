//! A rerun: one transaction of several writes, as `stepwell_store` makes it.

use std::collections::BTreeMap;
use std::sync::Arc;

use stepwell_model::id::{Position, TaskId};
use stepwell_model::task::{Command, Event, Plan, Rerun, RerunRequest, Views};

use crate::check::{Checked, Rule, ensure};
use crate::client::OPERATOR;
use crate::coverage::Seen;
use crate::history::{Submission, TaskNumber};
use crate::world::World;

impl World<'_> {
    pub(crate) fn rerun(&mut self, node: usize, task: TaskNumber, from: Position, successor: TaskNumber) -> Checked {
        let Some((rerun, views)) = self.plan_rerun(node, task, from, successor) else { return Ok(()) };
        // A transaction has a cache of its own, so the node's stays as stale as any other's.
        let transaction = self.nodes[node].transaction(views, &self.database);
        let own = std::mem::replace(&mut self.nodes[node], transaction);
        let checked = self.write_rerun(node, &rerun, from);
        self.nodes[node] = own;
        checked
    }

    fn plan_rerun(
        &mut self,
        node: usize,
        task: TaskNumber,
        from: Position,
        successor: TaskNumber,
    ) -> Option<(Arc<Rerun>, Views)> {
        let is_free = self.task(successor).is_none();
        let task = self.task(task).filter(|own| is_free && own.due(self.database.now).next().is_none())?;
        let (id, row) = (task.info.id, task.steps.get(from as usize)?);
        let added = task.instances().filter(|(_, step)| step.worker_of.is_some());
        let batch_ids = BTreeMap::from_iter(added.map(|(position, _)| (position, position.to_string())));
        let declared = task.info.revision.step(task.declared(from));
        let from = row.instance.worker_of.map_or(declared.name.clone(), |_| declared.worker_name(&batch_ids[&from]));
        let (template, key) = (task.template(), self.catalog.key_of(task));
        let mut successor =
            self.new_task(node, Submission { task: successor, template, key, ..Submission::default() }, None)?;
        Arc::make_mut(&mut successor).catalog = self.database.catalog;

        let mut views = Views::new();
        self.database.load(&mut views, id, 0..task.steps.len() as Position);
        let rerun =
            Rerun::plan(&views[&id], &batch_ids, &RerunRequest { task: id, from, successor, by: OPERATOR.clone() });
        self.seen.note_if(rerun.is_err(), Seen::RerunRefused);
        Some((rerun.ok()?.into(), views))
    }

    fn write_rerun(&mut self, node: usize, rerun: &Arc<Rerun>, from: Position) -> Checked {
        let id = rerun.request.task;
        self.checker.check_rerun(&self.database, rerun, from, &mut self.seen)?;
        let (commands, plan) = if rerun.is_new_task {
            let written = self.write_alone(node, Command::CreateSuccessor(rerun.clone()))?;
            self.database.copy_steps(rerun);
            written
        } else {
            self.rewind(node, id, rerun)?;
            self.write_alone(node, Command::Apply(id, Event::Restarted(rerun.clone())))?
        };
        self.transcript.iter_mut().for_each(|transcript| transcript.push(&self.database));
        self.conclude_commit(node, commands, plan, Vec::new(), None)
    }

    /// No rule holds of what this leaves, and no other transaction can see it.
    fn rewind(&mut self, node: usize, id: TaskId, rerun: &Arc<Rerun>) -> Checked {
        let (_, plan) = self.write_alone(node, Command::Apply(id, Event::Rewound(rerun.clone())))?;
        let time = self.database.commit_time(&plan);
        self.nodes[node].absorb(plan, time);
        self.database.renumber_steps(rerun);
        self.nodes[node].views.entry(id).and_modify(|view| *view = rerun.blank(view).into());
        Ok(())
    }

    fn write_alone(&mut self, node: usize, command: Command) -> Checked<(Vec<Command>, Plan)> {
        let Self { database, seen, nodes, .. } = self;
        let node = &mut nodes[node];
        node.outbox.push(command);
        let (commands, plan) = node.prepare(database, 0, seen)?;
        let plan = node.resolve_conflicts(database, &commands, plan, seen)?;
        ensure!(plan.outcomes == [Ok(())], Rule::Reruns, "a rerun that was planned gets {:?}", plan.outcomes);
        database.write(&plan).map(|()| (commands, plan))
    }
}
