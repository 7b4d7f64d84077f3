//! Files whose repeats are hidden, such as zips and git packs.
//!
//! They are set aside as they come, and dealt with when all the inputs have been read. Only then
//! can a pack meet its index, a member its versions in other files, and each file be judged by what
//! it shares with the rest.
//!
//! ```text
//! set aside → unwrap → judge → order the parts → deduplicate
//! ```

mod aside;
mod peeked;
mod price;
mod settle;
mod store;
mod worth;

pub use aside::StandIns;
pub(super) use aside::{Aside, Incoming};
pub(super) use settle::settle;
