//! Jobs that run beside the calling thread and are collected in order.

use std::io;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use crate::observer::Meter;
use crate::{Error, Result};

/// The most threads that hold files open at once, so that 64 descriptors are always enough.
const MOST_FILE_THREADS: usize = 8;
/// How long a wait goes without asking the observer whether to stop.
const POLL: Duration = Duration::from_millis(50);

/// The number of cores, unless a count was asked for.
pub fn thread_count(asked: Option<usize>) -> usize {
    asked
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
        .clamp(1, 256)
}

fn worker_failed() -> Error {
    Error::Failed("a worker thread failed".into())
}

/// A pool. Dropping it does not wait, so cancelling never waits for a slow codec.
pub struct Workers(rayon::ThreadPool);

/// The result of a job, to come.
pub struct Task<T>(Receiver<T>);

impl Workers {
    pub fn new(threads: usize) -> Result<Self> {
        // With a handler, a panic ends its job and is reported by `Task::wait`, not by an abort.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop).build();
        pool.map(Self).map_err(|error| Error::Resource("start threads", io::Error::other(error)))
    }

    /// A pool for jobs that open files.
    pub fn for_files(threads: usize) -> Result<Self> {
        Self::new(threads.min(MOST_FILE_THREADS))
    }

    pub fn count(&self) -> usize {
        self.0.current_num_threads()
    }

    /// Starts `job`. With one thread asked for, it runs now, so that only one core is ever busy.
    pub fn spawn<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        let (sender, receiver) = mpsc::sync_channel(1);
        let run = move || drop(sender.send(job()));
        if self.count() == 1 {
            run()
        } else {
            self.0.spawn_fifo(run)
        }
        Task(receiver)
    }

    /// Runs `produce` on this thread, and `work` on the pool for each job that it hands over.
    /// Handing over waits while the pool is a few jobs behind.
    pub fn pipeline<J: Send, T>(
        &self,
        work: impl Fn(J) + Sync,
        produce: impl FnOnce(&mut dyn FnMut(J)) -> T,
    ) -> T {
        if self.count() == 1 {
            return produce(&mut |job| work(job));
        }
        let (take_slot, slots) = mpsc::sync_channel(2 * self.count());
        let slots = Mutex::new(slots);
        self.0.in_place_scope_fifo(|scope| {
            produce(&mut |job| {
                let _ = take_slot.send(());
                scope.spawn_fifo(|_| {
                    let _ = slots.lock().map(|slots| slots.recv());
                    work(job);
                });
            })
        })
    }

    /// Runs `work`, whose parallel iterators and scopes then use this pool.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.0.install(work)
    }
}

impl<T> Task<T> {
    pub fn wait(self, meter: &Meter) -> Result<T> {
        loop {
            match self.0.recv_timeout(POLL) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => meter.poll()?,
                Err(RecvTimeoutError::Disconnected) => return Err(worker_failed()),
            }
        }
    }

    /// Waits for a job too short to be worth cancelling. It gives nothing if the job failed.
    pub fn join(self) -> Option<T> {
        self.0.recv().ok()
    }

    /// The result, if the job has finished.
    pub fn try_take(&self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

/// A state, such as a hasher, whose updates run one at a time and in order, beside the caller.
pub struct Follower<T> {
    queue: SyncSender<Update<T>>,
    place: Place<T>,
}

type Update<T> = Box<dyn FnOnce(&mut T) + Send>;

enum Place<T> {
    Here(T),
    Beside(Task<T>),
}

impl<T: Send + 'static> Follower<T> {
    /// Updates that may wait. Each may pin a chunk.
    const MOST_BEHIND: usize = 4;

    pub fn new(mut state: T, threads: usize) -> Result<Self> {
        let (queue, updates) = mpsc::sync_channel::<Update<T>>(Self::MOST_BEHIND);
        if threads == 1 {
            return Ok(Self { queue, place: Place::Here(state) });
        }
        let (sender, finished) = mpsc::sync_channel(1);
        let follow = move || {
            updates.iter().for_each(|update| update(&mut state));
            let _ = sender.send(state);
        };
        let started = std::thread::Builder::new().spawn(follow);
        started.map_err(|error| Error::Resource("start threads", error))?;
        Ok(Self { queue, place: Place::Beside(Task(finished)) })
    }

    pub fn update(&mut self, update: impl FnOnce(&mut T) + Send + 'static) {
        match &mut self.place {
            Place::Here(state) => update(state),
            // If the thread has failed, `finish` says so.
            Place::Beside(_) => drop(self.queue.send(Box::new(update))),
        }
    }

    /// Waits for the few updates that are left.
    pub fn finish(self) -> Result<T> {
        drop(self.queue);
        match self.place {
            Place::Here(state) => Ok(state),
            Place::Beside(task) => task.join().ok_or_else(worker_failed),
        }
    }
}
