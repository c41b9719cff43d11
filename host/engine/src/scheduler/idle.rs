//! What the scheduler does while it waits. On another thread, it would take the core that PostgreSQL is about to want.

use std::convert::Infallible;
use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use tokio::task::yield_now;

use crate::executor::Executor;

/// With more, counting all that a commit has just carried, a node has no time to spare.
pub(super) const MAX_BUSY_SLOTS: usize = 8;

/// Until `awaited` is ready, retires the instances that runs have left.
pub(super) async fn retiring_until<T>(executor: &Executor, awaited: impl Future<Output = T>) -> T {
    tokio::select! {
        biased;
        output = awaited => output,
        never = retire_spent(executor) => match never {},
    }
}

async fn retire_spent(executor: &Executor) -> Infallible {
    while executor.sandbox.has_spent_instance() {
        // The connection is a task of this thread. It needs one turn to hear from its socket, and one to act.
        yield_now().await;
        yield_now().await;
        let sandbox = executor.sandbox.clone();
        // As in a run, a panic costs the instance and not the node.
        let retiring = AssertUnwindSafe(async move { sandbox.retire_spent_instance().await });
        executor.threads.begin_guest_here(retiring.catch_unwind().map(drop));
    }
    std::future::pending().await
}
