//! What the files that have another as a part get of it, besides its bytes.

use std::sync::Arc;

use crate::arena::Span;
use crate::formats::git::Store;

#[derive(Clone)]
pub enum ByProduct {
    /// The offset and the CRC of each object of a pack that is stored as columns.
    Offsets(Span),
    /// The same for a pack of a store's objects, with their numbers.
    Places(Span),
    Store(Arc<Store>),
}
