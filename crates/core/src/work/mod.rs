//! What long work runs on, and how it reports.

mod progress;
mod workers;

pub(crate) use progress::Stopper;
pub use progress::{Action, Meter, NoticeKind, Progress, Reporter, Stage, Watch};
pub use workers::{Follower, Promise, Relay, Task, Turn, Workers};
