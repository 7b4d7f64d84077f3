//! Opening the git repositories in an archive, for a search or for their members.

mod loader;
mod session;

pub use loader::{ObjectSource, open_each};
pub use session::Session;
