//! A node has three sets of threads: the main ones, for the API, the heartbeat and the chores; one for the scheduler;
//! and the guests'. So busy guests can starve neither of the others.

use std::task::{Context, Poll, Waker};

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;

use crate::EngineError;
use crate::outage::OUTAGE_PAUSE;

pub(crate) struct Threads {
    /// Kept only to be shut down.
    guest_runtime: Option<Runtime>,
    guests: Handle,
    main: Handle,
}

fn cannot_start(error: std::io::Error) -> EngineError {
    EngineError::Internal(format!("cannot start the node's threads: {error}"))
}

impl Threads {
    /// Call it on the main runtime.
    pub(crate) fn start(guest_threads: usize) -> Result<Self, EngineError> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(guest_threads)
            .thread_name("guest")
            // A poll here can be a whole time slice, so look for new runs after each.
            .global_queue_interval(1)
            .event_interval(4)
            .enable_all()
            .build()
            .map_err(cannot_start)?;
        Ok(Self { guests: runtime.handle().clone(), guest_runtime: Some(runtime), main: Handle::current() })
    }

    pub(crate) fn spawn_guest<T: Send + 'static>(
        &self,
        run: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.guests.spawn(run)
    }

    /// Gives `run` its first time slice on this thread, and hands it to the guests' only if it needs more.
    pub(crate) fn begin_guest_here(&self, run: impl Future<Output = ()> + Send + 'static) {
        let _runtime = self.guests.enter();
        let mut run = Box::pin(run);
        // A spawned task is polled at once, so no wake-up can be missed.
        if run.as_mut().poll(&mut Context::from_waker(Waker::noop())) == Poll::Pending {
            self.guests.spawn(run);
        }
    }

    /// For a run's I/O, because a connection stays with the threads that opened it.
    pub(crate) fn spawn_main<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.main.spawn(work)
    }

    /// Does I/O for a run, again and again while the database is away, until the run is stopped.
    ///
    /// An attempt under way is left to finish, as other runs may be waiting for the same compilation.
    pub(crate) async fn retry<T, F>(&self, attempt: impl Fn() -> F) -> Result<T, EngineError>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, EngineError>> + Send + 'static,
    {
        loop {
            match self.spawn_main(attempt()).await? {
                Err(error) if error.retry_after().is_some() => {}
                settled => return settled,
            }
            tokio::time::sleep(OUTAGE_PAUSE).await;
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // A plain drop would block, which an async caller must not.
        if let Some(runtime) = self.guest_runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// Runs `work` on a thread of its own, with the connections that it opens. What is returned ends when `work` does.
pub(crate) fn alone(
    name: &str,
    work: impl Future<Output = ()> + Send + 'static,
) -> Result<impl Future<Output = ()> + Send + 'static, EngineError> {
    let runtime = Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
    let (running, ended) = tokio::sync::oneshot::channel::<()>();
    let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
        let _running = running;
        runtime.block_on(work);
    });
    thread.map_err(cannot_start)?;
    Ok(async { _ = ended.await })
}
