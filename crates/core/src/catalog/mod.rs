//! What an archive holds: its tables, and the entries of each snapshot.

mod hierarchy;
pub mod links;
mod load;
mod snapshot;
pub mod sorted;
mod summary;
mod tables;
mod versions;

pub use hierarchy::{Hierarchy, Item};
pub use load::{Scope, load};
pub use snapshot::Snapshot;
pub use summary::{SnapshotInfo, summarise};
pub use tables::{Catalog, Located};
pub use versions::{Version, current_versions, versions};
