//! Running requests for callers that block, whichever thread or runtime they are on.

use std::io;
use std::pin::Pin;

use refrain_core::work::{Promise, Task};
use tokio::runtime::{Builder, Runtime};
use tokio::task::AbortHandle;

use super::error::RequestError;

pub struct Runner {
    /// Always `Some` until the runner is dropped.
    runtime: Option<Runtime>,
    should_stop: fn() -> bool,
}

/// A request in flight. Dropping it cancels it.
pub struct Running<T> {
    outcome: Task<object_store::Result<T>>,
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
        let (promise, outcome) = Promise::new();
        Running { outcome, handle: self.spawn(Box::pin(async { promise.keep(request.await) })) }
    }

    /// It is not generic, so that tokio's part is compiled once.
    fn spawn(&self, work: Pin<Box<dyn Future<Output = ()> + Send>>) -> Option<AbortHandle> {
        self.runtime.as_ref().map(|runtime| runtime.spawn(work).abort_handle())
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
        let poll = || if should_stop() { Err(RequestError::Stopped) } else { Ok(()) };
        let lost = || RequestError::Other("the request ended with no result".into());
        Ok(self.outcome.wait_polling(poll)?.ok_or_else(lost)??)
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
