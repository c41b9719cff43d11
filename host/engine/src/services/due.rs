//! What comes due: the timers of steps that back off, and the alarms of waits, limits, parents and children.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use super::Outage;
use crate::EngineError;
use crate::dispatch::Message;
use crate::inputs::Inputs;
use crate::node::Node;

const TIMERS_PER_PASS: u32 = 500;
const ALARMS_PER_PASS: u32 = 100;

/// A node attends to its own on time. This finds those of nodes that have gone.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Lets those of a busy node gather, and spares a task that another commit holds.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);

/// The time until the next is due.
type Next = Result<Option<Duration>, EngineError>;

pub(crate) async fn fire_timers(node: Arc<Node>) {
    repeat("timers", &node.timer_set, || fire(&node)).await;
}

pub(crate) async fn ring_alarms(node: Arc<Node>) {
    repeat("alarms", &node.alarm_set, || ring(&node)).await;
}

async fn repeat<Pass: Future<Output = Next>>(what: &str, one_was_set: &Notify, pass: impl Fn() -> Pass) {
    let mut outage = Outage::of(what);
    loop {
        let pause = outage.note(pass().await).flatten().unwrap_or(LONGEST_PAUSE);
        let rest = tokio::time::timeout(pause.min(LONGEST_PAUSE), one_was_set.notified());
        _ = tokio::join!(tokio::time::sleep(SHORTEST_PAUSE), rest);
    }
}

async fn fire(node: &Node) -> Next {
    let timers = node.store.fire_timers(node.id(), TIMERS_PER_PASS).await?;
    if timers.fired > 0 {
        node.stirred();
    }
    Ok(timers.next_in)
}

async fn ring(node: &Node) -> Next {
    let rung = node.store.ring_alarms(node.id(), ALARMS_PER_PASS).await?;
    if rung.rung > 0 {
        node.tell_dispatcher(Message::Queued);
    }
    node.watchers.came_to_rest(&rung.at_rest);
    for task in rung.at_rest {
        node.tell_dispatcher(Message::Cancelled(task));
        if let Some((state, _)) = node.store.task_state(task).await? {
            node.telemetry.task_rested(&Inputs::read(node, task).await?.0, state, jiff::Timestamp::now());
        }
    }
    Ok(rung.next_in)
}
