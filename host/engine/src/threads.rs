//! Guests run on threads of their own, so that busy ones cannot starve the API, the commits or the heartbeat.

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;

use crate::EngineError;

pub(crate) struct Threads {
    /// Kept only to be shut down.
    guest_runtime: Option<Runtime>,
    guests: Handle,
    main: Handle,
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
            .map_err(|error| EngineError::Internal(format!("cannot start the guests' threads: {error}")))?;
        Ok(Self { guests: runtime.handle().clone(), guest_runtime: Some(runtime), main: Handle::current() })
    }

    pub(crate) fn spawn_guest<T: Send + 'static>(
        &self,
        run: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.guests.spawn(run)
    }

    /// For a run's I/O, because a connection stays with the threads that opened it.
    pub(crate) fn spawn_main<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> JoinHandle<T> {
        self.main.spawn(work)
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
