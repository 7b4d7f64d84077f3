//! Unwrapping the files whose repeats are hidden, such as zips and git packs.
//!
//! Such a file is *deferred* when it comes, and its entry waits with it. Deferred files are then
//! *flushed* in batches, so that a pack meets its index, a member meets its versions in other files,
//! and each file is weighed by what it shares with the rest. Scratch space follows the batch.
//!
//! ```text
//! detect → defer → batch → split → estimate → order the parts → deduplicate
//! ```

mod batches;
mod cost;
mod deferred;
mod estimate;
mod flush;
mod order;
mod peeked;
mod prefetch;
mod retained;
mod store;
mod stores;
mod tickets;

pub(super) use deferred::{Deferred, Incoming};
pub(super) use flush::{Destination, LoadParts};
pub(super) use retained::reread_spans;
pub use tickets::{ContentRef, FileData, Ticket, Tickets};
