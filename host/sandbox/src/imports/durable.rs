//! A durable step's signals and children.

use stepwell_model::durable::EntryKind;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::run::{HostError, StepError};
use stepwell_model::text::{check_name, excerpt};
use wasmtime::component::LinkerInstance;

use super::http::Wait;
use crate::Halt;
use crate::guest::Guest;
use crate::journal::Gist;
use crate::reach::Reach;
use crate::recording::Question;
use crate::waits::not_durable;

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap("await-signal", |mut store, (name,): (String,)| {
        let Guest { reach, requests, .. } = store.data_mut();
        reach.is_durable.then_some(()).ok_or_else(|| not_durable("wait for a signal"))?;
        check_name(&name).map_err(|why| invalid(format!("the signal's name {:?} {why}", excerpt(&name))))?;
        Ok((requests.open_wait(reach, Wait::Signal(name))?,))
    })?;
    interface.func_wrap("await-task", |mut store, (id,): (String,)| {
        let Guest { reach, requests, .. } = store.data_mut();
        reach.is_durable.then_some(()).ok_or_else(|| not_durable("wait for a task"))?;
        let id = id.parse().map_err(|_| invalid(format!("{:?} is no id of a task", excerpt(&id))))?;
        Ok((requests.open_wait(reach, Wait::Child(TaskId(id)))?,))
    })?;
    interface.func_wrap_async("start-task", |store, (template, context): (String, String)| {
        let reach = store.data().reach.clone();
        Box::new(async move { Ok((start_task(&reach, &template, context).await?.to_string(),)) })
    })
}

fn invalid(message: String) -> Halt {
    StepError::new(HostError::InvalidResult, message).into()
}

/// The child is created in the commit that has its entry, so no crash can start it twice.
async fn start_task(reach: &Reach, template: &str, context: String) -> Result<TaskId, Halt> {
    reach.is_durable.then_some(()).ok_or_else(|| not_durable("start a task"))?;
    let context = Json::parse(context).ok().filter(Json::is_object);
    let context =
        context.ok_or_else(|| invalid(format!("the context of `{}` is no JSON object", excerpt(template))))?;
    let masks = reach.log.masks();
    let question = || Question::acting(format!("start `{template}`"), &masks.hidden(context.as_str().as_bytes()));
    let live = async {
        let found = reach.tape.journal().zip(reach.appender.host());
        let (journal, (host, clock)) = found.ok_or_else(|| not_durable("start a task"))?;
        journal.refuse_in_transaction("start a task")?;
        let entry = journal.turn(EntryKind::StartTask, question(), &masks)?.entry;
        if let Some(id) = journal.answer(entry, &masks)? {
            return Ok(id);
        }
        let child = clock.paused(host.new_child(template, context.clone())).await?;
        let id = child.id;
        journal.note_answer(entry, &id, Gist::new(format!("task {id}"), true, &masks), &masks);
        reach.appender.attach(|append| append.child = Some(child));
        reach.commit().await.map(|()| id)
    };
    reach.tape.ask(question, live).await
}
