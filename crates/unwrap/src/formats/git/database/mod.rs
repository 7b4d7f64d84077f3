//! The objects of some packs, loose files and stores, by their ids.

mod objects;
mod resolve;
mod scan;
mod walk;

pub use objects::{Database, StoreView};
pub use scan::{Base, Entry, Scan, ScanLimits};
pub use walk::{Change, CommitNode, Commits, Visit, Walk, dependencies_first};
