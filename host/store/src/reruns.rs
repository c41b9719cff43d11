//! Running a task again. The rules are `stepwell_model::task::Rerun`, and the SQL is `migrations/functions/rerun.sql`.

use std::collections::BTreeMap;
use std::sync::Arc;

use postgres_types::ToSql;
use stepwell_model::id::{NodeId, Position, TaskId};
use stepwell_model::record::RerunRecord;
use stepwell_model::state::StepState;
use stepwell_model::task::{Command, Event, Refusal, Rerun, RerunRefusal, RerunRequest, RerunStep, Reruns, Task};

use crate::bulk::BulkPage;
use crate::commit::SearchValueRow;
use crate::components::lock_components;
use crate::connection::Params;
use crate::rows::{Columns, Count, Stored, Word};
use crate::transaction::Transaction;
use crate::{Commit, Committed, Store, StoreError, TaskCache};

/// In the arrays of `rerun.sql`.
const NO_ROW: i32 = -1;

#[derive(Debug, Clone, Copy, Default)]
pub struct RerunOptions<'a> {
    pub is_dry_run: bool,
    /// The tag that the task must have.
    pub etag: Option<&'a str>,
    /// It moves past the task in the same commit.
    pub bulk: Option<&'a BulkPage>,
}

#[derive(Debug)]
pub enum RerunOutcome {
    /// With no commits, for a dry run.
    Done(Arc<Rerun>, Vec<Committed>),
    Unfit(RerunRefusal),
    Refused(Refusal),
}

#[derive(Debug, ToSql)]
#[postgres(name = "replaced_step")]
struct ReplacedRow<'a> {
    position: Count,
    run: Count,
    name: &'a str,
    state: Word<StepState>,
}

/// The writes of one transaction, each of which sees the last.
struct Writes<'a> {
    store: &'a Store,
    transaction: &'a Transaction<'a>,
    node: NodeId,
    cache: TaskCache,
    committed: Vec<Committed>,
}

impl Store {
    pub async fn rerun(
        &self,
        node: NodeId,
        request: &RerunRequest,
        options: RerunOptions<'_>,
    ) -> Result<RerunOutcome, StoreError> {
        Box::pin(self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            let writes = Writes {
                store: self,
                transaction: &transaction,
                node,
                cache: TaskCache::default(),
                committed: Vec::new(),
            };
            match writes.rerun(request, options).await? {
                RerunOutcome::Done(rerun, _) if options.is_dry_run => Ok(RerunOutcome::Done(rerun, Vec::new())),
                done @ RerunOutcome::Done(..) => transaction.commit().await.map(|()| done),
                refused => Ok(refused),
            }
        }))
        .await
    }

    /// Oldest first.
    pub async fn reruns(&self, task: TaskId) -> Result<Vec<RerunRecord>, StoreError> {
        let sql = r#"select x.number, x.from_step as "from", x.rerun_at as at, x.operator::json, x.new_task_id as new_task_uuid,
                         old.version as from_version, old.number as from_revision, new.version, new.number as revision,
                         array(
                             select json_build_object('name', name, 'state', state, 'result', result::json)
                             from stepwell.replaced_steps where task_id = $1 and rerun = x.number order by place
                         ) as replaced
                     from stepwell.reruns x
                     join stepwell.revisions old on old.id = x.old_revision_id
                     join stepwell.revisions new on new.id = x.new_revision_id
                     where x.task_id = $1
                     order by x.number"#;
        self.report(sql, &[&task.0]).await
    }
}

impl Writes<'_> {
    async fn rerun(mut self, request: &RerunRequest, options: RerunOptions<'_>) -> Result<RerunOutcome, StoreError> {
        let Some(task) = self.current_task(request.task).await? else {
            return Ok(RerunOutcome::Refused(Refusal::NoSuchTask));
        };
        if options.etag.is_some_and(|etag| etag != task.etag()) {
            return Ok(RerunOutcome::Refused(Refusal::Changed));
        }
        let revision = &request.successor.revision;
        if let Some(digest) = lock_components(self.transaction, &revision.template).await? {
            let why = format!("{} needs the component {digest}, which was deleted; name another", revision.title());
            return Ok(RerunOutcome::Unfit(RerunRefusal::Unfit(why)));
        }
        let rerun = match Rerun::plan(&task, &self.batch_ids(request.task).await?, request) {
            Ok(rerun) if options.is_dry_run => return Ok(RerunOutcome::Done(rerun.into(), Vec::new())),
            Ok(rerun) => Arc::new(rerun),
            Err(refusal) => return Ok(RerunOutcome::Unfit(refusal)),
        };
        self.record(&task, &rerun).await?;
        let mut outcome =
            if rerun.is_new_task { self.copy(&rerun).await? } else { self.restart(&task, &rerun).await? };
        if let (Some(page), Ok(())) = (options.bulk, &outcome) {
            let successor = rerun.is_new_task.then(|| rerun.target());
            outcome = page.finish(self.transaction, &[], successor).await?.then_some(()).ok_or(Refusal::Changed);
        }
        Ok(outcome.map_or_else(RerunOutcome::Refused, |()| RerunOutcome::Done(rerun, self.committed)))
    }

    /// Locked, whole, and with no timer that is due.
    async fn current_task(&mut self, id: TaskId) -> Result<Option<Arc<Task>>, StoreError> {
        loop {
            match self.store.load_whole_task(self.transaction, &mut self.cache, id).await? {
                Some(task) if !task.due.is_empty() => _ = self.write(Command::FireTimers(id)).await?,
                task => return Ok(task),
            }
        }
    }

    async fn batch_ids(&self, task: TaskId) -> Result<BTreeMap<Position, String>, StoreError> {
        let sql = "select position, batch_id from stepwell.steps where task_id = $1 and batch_id is not null";
        let rows = self.transaction.all(sql, &[&task.0]).await?;
        rows.iter().map(|row| Ok((row.count("position")?, row.try_get("batch_id")?))).collect()
    }

    async fn write(&mut self, command: Command) -> Result<Result<(), Refusal>, StoreError> {
        let commands = [command];
        let commit = Commit::of(self.node, &commands);
        let (plan, receipt) = self.store.write_locked(self.transaction, &mut self.cache, commit).await?;
        let committed = self.cache.accept(plan, receipt);
        let outcome = committed.outcomes.iter().cloned().collect();
        self.committed.push(committed);
        Ok(outcome)
    }

    async fn record(&self, task: &Task, rerun: &Rerun) -> Result<(), StoreError> {
        let sql = "insert into stepwell.reruns values ($1, $2, $3, $4, $5, $6, $7, clock_timestamp())";
        let RerunRequest { from, successor, by, .. } = &rerun.request;
        let (old, new, new_task) =
            (task.info.revision.id.0, successor.revision.id.0, rerun.is_new_task.then_some(successor.id.0));
        let params: Params<'_> =
            &[&task.info.id.0, &Count(rerun.reruns.count), from, &old, &new, &new_task, &Stored(by)];
        self.transaction.all(sql, params).await?;
        self.set_reruns(task.info.id, &rerun.reruns).await
    }

    async fn set_reruns(&self, task: TaskId, reruns: &Reruns) -> Result<(), StoreError> {
        let sql = "insert into stepwell.controls (task_id, reruns) values ($1, $2) on conflict (task_id) do update set reruns = $2";
        self.transaction.all(sql, &[&task.0, &Stored(reruns)]).await.map(drop)
    }

    async fn copy(&mut self, rerun: &Arc<Rerun>) -> Result<Result<(), Refusal>, StoreError> {
        if let Err(refusal) = self.write(Command::CreateSuccessor(rerun.clone())).await? {
            return Ok(Err(refusal));
        }
        let (sources, are_kept): (Vec<_>, Vec<_>) =
            rerun.rows.iter().map(|row| (row.source.map_or(NO_ROW, |source| source as i32), row.is_kept)).collect();
        let sql = "select stepwell.copy_steps($1, $2, $3, $4)";
        self.transaction.all(sql, &[&rerun.request.task.0, &rerun.target().0, &sources, &are_kept]).await?;
        self.set_reruns(rerun.target(), &rerun.target_reruns()).await.map(Ok)
    }

    async fn restart(&mut self, task: &Task, rerun: &Arc<Rerun>) -> Result<Result<(), Refusal>, StoreError> {
        let (id, successor) = (task.info.id, &rerun.request.successor);
        if let Err(refusal) = self.write(Command::Apply(id, Event::Rewound(rerun.clone()))).await? {
            return Ok(Err(refusal));
        }
        let mut by_old_position = vec![(NO_ROW, false, false); task.size() as usize];
        for (position, row) in (0..).zip(&rerun.rows) {
            row.source
                .iter()
                .for_each(|&old| by_old_position[old as usize] = (position, row.is_kept, row.step.has_signal));
        }
        let (moved_to, are_kept, have_signals): (Vec<_>, Vec<_>, Vec<_>) = by_old_position.into_iter().collect();
        let replaced =
            Vec::from_iter(rerun.repeated.iter().map(|RerunStep { position, last_run, name, state, .. }| {
                ReplacedRow { position: Count(*position), run: Count(*last_run), name, state: Word(*state) }
            }));
        let (number, bindings) = (Count(rerun.reruns.count), Stored(&successor.bindings));
        let sql = "select stepwell.renumber_steps($1, $2, $3, $4, $5, $6, $7, $8)";
        let params: Params<'_> =
            &[&id.0, &number, &successor.revision.id.0, &bindings, &replaced, &moved_to, &are_kept, &have_signals];
        self.transaction.all(sql, params).await?;

        self.transaction.all("delete from stepwell.search_values where task_id = $1", &[&id.0]).await?;
        let sql = "insert into stepwell.search_values select * from unnest($1::stepwell.search_value[])";
        self.transaction.all(sql, &[&Vec::from_iter(SearchValueRow::all(id, &successor.search))]).await?;

        self.cache.views.entry(id).and_modify(|view| *view = rerun.blank(view).into());
        self.write(Command::Apply(id, Event::Restarted(rerun.clone()))).await
    }
}
