use stepwell_model::action::Operator;
use stepwell_model::schedule::ScheduleRecord;
use stepwell_model::text::excerpt;
use stepwell_store::{Fired, Firing};

use super::{Node, Task};
use crate::{Engine, EngineError};

/// A schedule is named by its namespace, its template and its own name.
impl Engine {
    pub async fn schedules(&self) -> Result<Vec<ScheduleRecord>, EngineError> {
        let mut schedules = self.node.store.schedules().await?;
        schedules.retain(|own| self.scope.allows(&own.namespace));
        Ok(schedules)
    }

    async fn schedule(&self, path: &[String; 3]) -> Result<ScheduleRecord, EngineError> {
        self.check_scope(Some(&path[0]))?;
        // PostgreSQL would refuse such a name rather than not find it.
        let found = if path.concat().contains('\0') { None } else { self.node.store.schedule(path).await? };
        found.ok_or_else(|| {
            EngineError::NotFound(format!(
                "there is no schedule `{}`; see `stepwell schedule list`",
                excerpt(&path.join("/"))
            ))
        })
    }

    pub async fn pause_schedule(&self, path: &[String; 3], is_paused: bool) -> Result<ScheduleRecord, EngineError> {
        self.node.store.pause_schedule(&self.schedule(path).await?, is_paused).await?;
        self.schedule(path).await
    }

    /// Starts its task now, even if it is paused, but under its `overlap`.
    pub async fn trigger_schedule(&self, path: &[String; 3], by: &Operator) -> Result<Task, EngineError> {
        by.check().map_err(EngineError::Invalid)?;
        loop {
            let own = self.schedule(path).await?;
            let Node { store, committer, executor, .. } = &*self.node;
            let mut task = executor
                .factory
                .scheduled(&own, own.now, store.revision(own.revision).await?, store.catalog().await?)
                .await?;
            task.request.initiator.clone_from(&by.name);
            let id = task.id;
            let firing = Firing { schedule: own, is_due: false, task: Some(task.into()) };
            let (fired, committed) = Box::pin(store.fire_schedules(committer.node(), &[firing])).await?;
            committer.announce(&committed);
            match fired[..] {
                [Fired::Started] => return self.read(id).await,
                [Fired::Overlapped] => {
                    return Err(EngineError::Conflict(
                        "its last task has not ended, and its `overlap` is `skip`; wait for that task, or end it"
                            .into(),
                    ));
                }
                _ => {}
            }
        }
    }
}
