//! Where entries come from.

use super::builder::SnapshotBuilder;
use crate::{Error, Result};

/// Entries to pack, with their data. `E` is the caller's error.
///
/// At most one input of a snapshot gives data [that can be read again](SnapshotBuilder::reread_with), and it
/// must be the last.
pub trait Input<E = Error> {
    /// The most data that it will give, if that is known.
    fn size(&self) -> Option<u64>;

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<(), E>;

    /// Feeds a builder that will be thrown away, and stays able to feed the same again. The paper's
    /// parser must see the whole text before any of it is coded.
    fn dry_run(&mut self, builder: &mut SnapshotBuilder) -> Result<(), E> {
        self.feed(builder)
    }

    /// The paths that it has fed, each once.
    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_>;
}
