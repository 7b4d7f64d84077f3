//! Running requests for callers that block, whichever thread or runtime they are on.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::task::AbortHandle;

use super::error::RequestError;

/// How long a wait goes without asking whether to stop.
const POLL: Duration = Duration::from_millis(50);

pub struct Runner {
    /// Always `Some` until the runner is dropped.
    runtime: Option<Runtime>,
    should_stop: fn() -> bool,
}

/// A request in flight. Dropping it cancels it.
pub struct Running<T> {
    outcome: Receiver<object_store::Result<T>>,
    handle: Option<AbortHandle>,
}

impl Runner {
    pub fn new(should_stop: fn() -> bool) -> io::Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
        Ok(Self { runtime: Some(runtime), should_stop })
    }

    pub fn start<T: Send + 'static>(
        &self,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Running<T> {
        let (sender, outcome) = mpsc::channel();
        let work = async move { drop(sender.send(request.await)) };
        Running { outcome, handle: self.runtime.as_ref().map(|it| it.spawn(work).abort_handle()) }
    }

    pub fn wait<T>(&self, running: &Running<T>) -> Result<T, RequestError> {
        running.wait_until(self.should_stop)
    }

    pub fn run<T: Send + 'static>(
        &self,
        request: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Result<T, RequestError> {
        self.wait(&self.start(request))
    }
}

impl<T> Running<T> {
    pub fn wait_until(&self, should_stop: impl Fn() -> bool) -> Result<T, RequestError> {
        loop {
            match self.outcome.recv_timeout(POLL) {
                Ok(outcome) => return Ok(outcome?),
                Err(RecvTimeoutError::Timeout) if should_stop() => {
                    return Err(RequestError::Stopped);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(lost) => return Err(RequestError::Other(lost.to_string())),
            }
        }
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        self.handle.iter().for_each(AbortHandle::abort);
    }
}

impl Drop for Runner {
    /// Does not wait for the runtime, since that would panic inside another runtime.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
