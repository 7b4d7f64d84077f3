//! Jobs that run beside the calling thread and are collected in order.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::progress::Meter;
use crate::{Error, Failure, Result};

/// How long a wait goes without asking the caller whether to stop.
const POLL: Duration = Duration::from_millis(50);

/// A thread pool. Dropping it does not wait, so cancelling never waits for a slow codec.
pub struct Workers(Option<rayon::ThreadPool>);

/// A handle to the result of a job that may still be running.
pub struct Task<T> {
    // A channel of `T` would do, but much code would be compiled for each type.
    result: Arc<Mutex<Option<T>>>,
    has_ended: Receiver<()>,
}

/// Gives a [`Task`] its result. If it is dropped instead, the task has failed.
pub struct Promise<T>(Arc<Mutex<Option<T>>>, SyncSender<()>);

impl<T> Promise<T> {
    pub fn new() -> (Self, Task<T>) {
        let (result, (end, has_ended)) = (Arc::new(Mutex::new(None)), mpsc::sync_channel(1));
        (Self(result.clone(), end), Task { result, has_ended })
    }

    pub fn keep(self, result: T) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
        let _ = self.1.send(());
    }
}

impl Workers {
    /// A pool that is used only through [`spawn`](Self::spawn). If `threads` is 1 it starts no
    /// thread, and jobs run on the caller's.
    pub fn for_tasks(threads: usize) -> Result<Self> {
        if threads == 1 { Ok(Self(None)) } else { Self::start(threads) }
    }

    /// A pool for [`install`](Self::install). It always has threads of its own, so that parallel
    /// iterators do not fall back on rayon's global pool.
    pub fn for_sharing(threads: usize) -> Result<Self> {
        Self::start(threads)
    }

    fn start(threads: usize) -> Result<Self> {
        // With a handler, a panic ends its job and is reported by `Task::wait`, not by an abort.
        match rayon::ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop).build() {
            Ok(pool) => Ok(Self(Some(pool))),
            Err(error) => Err(Error::Resource("start threads", io::Error::other(error))),
        }
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// The pool, unless work is to run on the calling thread so that only one core is ever busy.
    fn parallel(&self) -> Option<&rayon::ThreadPool> {
        self.0.as_ref().filter(|_| self.count() > 1)
    }

    /// Starts `job` on the pool. With only one thread, runs it before returning.
    pub fn spawn<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        let (promise, task) = Promise::new();
        self.run(Box::new(move || promise.keep(job())));
        task
    }

    fn run(&self, job: Box<dyn FnOnce() + Send>) {
        match self.parallel() {
            Some(pool) => pool.spawn_fifo(job),
            None => job(),
        }
    }

    /// Runs `produce` on this thread, and `work` on the pool for each job that it hands over with a
    /// weight. Handing over waits until the unfinished jobs weigh at most three for each thread.
    pub fn pipeline<J: Send, T>(
        &self,
        work: impl Fn(J) + Sync,
        produce: impl FnOnce(&mut dyn FnMut(J, usize)) -> T,
    ) -> T {
        let Some(pool) = self.parallel() else { return produce(&mut |job, _| work(job)) };
        let (finished, weights) = mpsc::channel();
        let (mut held, work) = (0, &work);
        pool.in_place_scope_fifo(|scope| {
            produce(&mut |job, weight| {
                while held > 0 && held + weight > 3 * self.count() {
                    held -= weights.recv().unwrap_or(held);
                }
                held += weight;
                let release = Release(finished.clone(), weight);
                scope.spawn_fifo(move |_| {
                    let _release = release;
                    work(job);
                });
            })
        })
    }

    /// Runs `work` as [`install`](Self::install) does, while this thread runs `here`.
    pub fn beside<A: Send, B>(
        &self,
        work: impl FnOnce() -> A + Send,
        here: impl FnOnce() -> B,
    ) -> Result<(A, B)> {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().spawn_scoped(scope, || self.install(work));
            let thread = thread.map_err(|error| Error::Resource("start threads", error))?;
            let own = here();
            Ok((thread.join().map_err(|_| Failure::WorkerPanicked)?, own))
        })
    }

    /// Runs `work`, whose parallel iterators and scopes then use this pool.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let mut result = None;
        self.install_boxed(Box::new(|| result = Some(work())));
        result.expect("the pool runs what it is given")
    }

    /// It is not generic, so that rayon's part is compiled once.
    fn install_boxed(&self, work: Box<dyn FnOnce() + Send + '_>) {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}

/// Reports a job's weight when the job ends, however it does.
struct Release(Sender<usize>, usize);

impl Drop for Release {
    fn drop(&mut self) {
        let _ = self.0.send(self.1);
    }
}

impl<T> Task<T> {
    /// A task that has its `result` already.
    pub fn done(result: T) -> Self {
        let (promise, task) = Promise::new();
        promise.keep(result);
        task
    }

    fn take(&self) -> Option<T> {
        self.result.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn wait(self, meter: &Meter) -> Result<T> {
        self.wait_polling(|| meter.poll())?.ok_or(Failure::WorkerPanicked.into())
    }

    /// Waits until the job ends or `poll` fails. The result is `None` if the job did not finish.
    pub fn wait_polling<E>(&self, poll: impl Fn() -> Result<(), E>) -> Result<Option<T>, E> {
        while self.has_ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            poll()?;
        }
        Ok(self.take())
    }

    /// Waits for a job too short to be worth cancelling. Returns `None` if the job panicked.
    pub fn join(self) -> Option<T> {
        self.has_ended.recv().ok().and_then(|()| self.take())
    }

    /// The result, if the job has finished.
    pub fn try_take(&self) -> Option<T> {
        self.has_ended.try_recv().ok().and_then(|()| self.take())
    }
}

/// Owns a value, such as a hasher, and applies updates to it in order on a background thread.
pub struct Follower<T> {
    queue: SyncSender<Update<T>>,
    runs: Runs<T>,
}

type Update<T> = Box<dyn FnOnce(&mut T) + Send>;

enum Runs<T> {
    Here(T),
    Beside(Task<T>),
}

impl<T: Send + 'static> Follower<T> {
    /// The most updates that may be queued. Each may keep a chunk of text in memory.
    const MOST_BEHIND: usize = 4;

    pub fn new(mut state: T, threads: usize) -> Result<Self> {
        let (queue, updates) = mpsc::sync_channel::<Update<T>>(Self::MOST_BEHIND);
        if threads == 1 {
            return Ok(Self { queue, runs: Runs::Here(state) });
        }
        let (promise, finished) = Promise::new();
        let follow = move || {
            updates.iter().for_each(|update| update(&mut state));
            promise.keep(state);
        };
        let started = std::thread::Builder::new().spawn(follow);
        started.map_err(|error| Error::Resource("start threads", error))?;
        Ok(Self { queue, runs: Runs::Beside(finished) })
    }

    pub fn update(&mut self, update: impl FnOnce(&mut T) + Send + 'static) {
        match &mut self.runs {
            Runs::Here(state) => update(state),
            // If the thread has failed, `finish` says so.
            Runs::Beside(_) => drop(self.queue.send(Box::new(update))),
        }
    }

    /// Waits for the queued updates, and returns the value.
    pub fn finish(self) -> Result<T> {
        drop(self.queue);
        match self.runs {
            Runs::Here(state) => Ok(state),
            Runs::Beside(task) => task.join().ok_or(Failure::WorkerPanicked.into()),
        }
    }
}

/// A value that jobs take turns with, in the order in which they were spawned. A pool starts its
/// jobs in that order, so the one that a job waits for is running already.
pub struct Relay<T>(Task<T>);

/// One job's turn with the value of a [`Relay`].
pub struct Turn<T>(Task<T>, Promise<T>);

impl<T> Relay<T> {
    pub fn new(value: T) -> Self {
        Self(Task::done(value))
    }

    pub fn next_turn(&mut self) -> Turn<T> {
        let (promise, next) = Promise::new();
        Turn(std::mem::replace(&mut self.0, next), promise)
    }
}

impl<T> Turn<T> {
    /// Waits for the value, and passes it on after `work`.
    pub fn take<R>(self, work: impl FnOnce(&mut T) -> R) -> Result<R, Failure> {
        let mut value = self.0.join().ok_or(Failure::WorkerPanicked)?;
        let result = work(&mut value);
        self.1.keep(value);
        Ok(result)
    }
}
