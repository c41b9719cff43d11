//! The SDK's host on a worker. All of it runs on the handler's thread.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;

use serde_json::value::RawValue;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use super::mailbox::Mailbox;
use super::protocol::{Ancestors, Call, Event, Item, Json, Message};
use super::{Shared, http, logger};
use crate::context::{Checkpoint, Host};
use crate::durable::Awaited;
use crate::handler::resolve;
use crate::http::{Progress, Request, Response};
use crate::runtime::REACTOR;
use crate::{Context, Error, Result};

const NEEDS_THE_SANDBOX: &str =
    "a worker cannot wait for a signal or start a task; give the step `durable: true` in place of `worker`";

pub(super) struct Surroundings {
    pub(super) shared: Arc<Shared>,
    pub(super) mailbox: Arc<Mailbox>,
    /// The worker's own runtime.
    pub(super) io: Handle,
    pub(super) traceparent: Option<String>,
}

pub(super) struct Finished {
    pub(super) message: Message,
    pub(super) events: Vec<Event>,
}

pub(super) fn run(surroundings: Surroundings, mut call: Call) -> Finished {
    let (shared, mailbox) = (surroundings.shared.clone(), surroundings.mailbox.clone());
    let entry = resolve(shared.handlers, &call.callable, &call.method);
    let cause = call.cause.take();
    let (call, checkpoint, ancestors) = call.into_parts();
    let events = Rc::<RefCell<Vec<Event>>>::default();
    let host = Native { surroundings, ancestors, cause, events: events.clone(), requests: RefCell::default() };
    let context = Context::new(call, checkpoint, host);

    let _runtime = shared.handlers_runtime.enter();
    let enter = AssertUnwindSafe(|| {
        mailbox.unwind_if_stopped();
        (entry?.run)(&context)
    });
    let caught = logger::capturing(&mailbox, || catch_unwind(enter));
    // The thread is used again, and a future that was leaked would leave its waits behind.
    REACTOR.take();

    let outcome = match mailbox.take_stop() {
        Some(reason) => Err(reason),
        None => caught.unwrap_or_else(|payload| Err(panicked(&*payload))),
    };
    let message = match outcome {
        Ok(result) => Message::success(result, context.take_metadata(), context.take_next()),
        Err(error) => Message::stopped(error),
    };
    Finished { message, events: events.take() }
}

/// It is final, as in the sandbox.
fn panicked(payload: &(dyn Any + Send)) -> Error {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    Error::refusal("trap", format!("the handler panicked: {}", text.unwrap_or("with no message")))
}

struct Native {
    surroundings: Surroundings,
    ancestors: Ancestors,
    cause: Option<Box<RawValue>>,
    events: Rc<RefCell<Vec<Event>>>,
    /// Those that are open.
    requests: RefCell<HashMap<u32, AbortHandle>>,
}

impl Native {
    /// A handler that is stopped gets no further than this.
    fn mailbox(&self) -> &Mailbox {
        self.surroundings.mailbox.unwind_if_stopped();
        &self.surroundings.mailbox
    }

    /// Ends the run, as the sandbox does for a call that a step may not make. It returns only to a destructor.
    fn deny(&self, message: &str) -> Error {
        let error = Error::refusal("capability_denied", message);
        self.surroundings.mailbox.stop(error.clone());
        self.surroundings.mailbox.unwind_if_stopped();
        error
    }
}

/// What a destructor gets from the SDK while a stopped handler unwinds.
fn already_stopped() -> Error {
    Error::permanent("the step's run has been stopped")
}

impl Host for Native {
    fn ancestors(&self) -> Vec<String> {
        self.surroundings.mailbox.unwind_if_stopped();
        self.ancestors.keys().cloned().collect()
    }

    fn result_of(&self, step: &str) -> Option<String> {
        self.surroundings.mailbox.unwind_if_stopped();
        self.ancestors.get(step).map(|result| result.get().into())
    }

    fn cause(&self) -> Option<String> {
        self.cause.as_ref().map(|cause| cause.get().into())
    }

    fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        self.mailbox().save(checkpoint).ok_or_else(already_stopped)
    }

    fn send(&self, request: &Request) -> Result<Response> {
        let id = self.start(request);
        let mut response = Response::default();
        loop {
            match self.next(&[id], None).ok_or_else(already_stopped)?.1 {
                Progress::Head(head) => response = head,
                Progress::Data(bytes) => response.body.extend(bytes),
                Progress::End => return Ok(response),
                Progress::Failed(error) => return Err(error),
            }
        }
    }

    fn start(&self, request: &Request) -> u32 {
        let Surroundings { shared, mailbox, io, traceparent } = &self.surroundings;
        let id = self.mailbox().new_id();
        match shared.http.prepare(request, traceparent.as_deref()) {
            _ if mailbox.is_stopped() => mailbox.deliver(id, Progress::Failed(already_stopped()), None),
            Ok(prepared) => {
                let exchange = io.spawn(http::exchange(prepared, id, mailbox.clone()));
                self.requests.borrow_mut().insert(id, exchange.abort_handle());
            }
            Err(error) => mailbox.deliver(id, Progress::Failed(error), None),
        }
        id
    }

    fn next(&self, among: &[u32], timeout: Option<Duration>) -> Option<(u32, Progress)> {
        let (id, progress) = self.surroundings.mailbox.next(among, timeout)?;
        if matches!(progress, Progress::End | Progress::Failed(_)) {
            self.requests.borrow_mut().remove(&id);
        }
        Some((id, progress))
    }

    fn abort(&self, id: u32) {
        if let Some(exchange) = self.requests.borrow_mut().remove(&id) {
            exchange.abort();
        }
        self.surroundings.mailbox.discard(id);
    }

    fn open_wait(&self, _: &Awaited) -> u32 {
        self.deny(NEEDS_THE_SANDBOX);
        0
    }

    fn start_task(&self, _: &str, _: &str) -> String {
        self.deny(NEEDS_THE_SANDBOX);
        String::new()
    }

    fn stream(&self, name: &str, data: &str) {
        self.mailbox().stream(Item { name: name.into(), data: Json(data.into()) });
    }

    fn publish(&self, name: &str, payload: &str, metadata: Option<&str>) {
        self.surroundings.mailbox.unwind_if_stopped();
        let payload = (!payload.is_empty()).then(|| Json(payload.into()));
        self.events.borrow_mut().push(Event {
            name: name.into(),
            payload,
            metadata: metadata.map(|text| Json(text.into())),
        });
    }

    fn secret(&self, name: &str) -> Result<String> {
        self.surroundings.mailbox.unwind_if_stopped();
        let suffix = name.to_ascii_uppercase().replace(|character: char| !character.is_ascii_alphanumeric(), "_");
        let variable = format!("STEPWELL_SECRET_{suffix}");
        let value = (self.surroundings.shared.secrets)(name).or_else(|| std::env::var(&variable).ok());
        value.ok_or_else(|| self.deny(&format!("the worker has no secret `{name}`; set {variable} in its environment")))
    }

    fn sql(&self, _: &str, _: &str, _: &str) -> Result<String> {
        Err(self.deny("a worker has no `context.sql`; use the application's own connection, or remove `worker`"))
    }

    fn is_cancelled(&self) -> bool {
        self.surroundings.mailbox.is_stopped()
    }

    fn open_waker(&self) -> Option<(u32, Waker)> {
        let id = self.mailbox().new_id();
        Some((id, Arc::new(MailboxWaker { mailbox: self.surroundings.mailbox.clone(), id }).into()))
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        self.requests.get_mut().values().for_each(AbortHandle::abort);
    }
}

struct MailboxWaker {
    mailbox: Arc<Mailbox>,
    id: u32,
}

impl Wake for MailboxWaker {
    fn wake(self: Arc<Self>) {
        self.mailbox.wake(self.id);
    }
}
