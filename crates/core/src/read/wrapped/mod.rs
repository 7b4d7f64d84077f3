//! Reading wrapped contents. Their parts are gathered while the text is replayed. They are rebuilt
//! in batches, each once its parts have come, and a part is freed at its last use.

mod dependencies;
mod gatherer;
mod parts;
mod rebuilding;
mod schedule;

pub use dependencies::{Dependencies, refuse_recipe};
pub use gatherer::{Gatherer, arena_memory};
pub use rebuilding::Rebuilding;
pub use schedule::Schedule;
