//! What comes after deduplication.

use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::table::Content;

use super::history::TextHistory;
use crate::Result;

/// Takes the text and the rows of the tables, in the order in which they come about.
pub trait Recorder {
    /// `chunk` is the end of `history`.
    fn add_chunk(&mut self, chunk: Arc<Vec<u8>>, history: &mut TextHistory) -> Result<()>;

    fn add_content(&mut self, content: Content) -> Result<()>;

    fn add_entry(&mut self, entry: Entry) -> Result<()>;
}

/// Records nothing, for when the text is only gathered.
pub struct Discard;

impl Recorder for Discard {
    fn add_chunk(&mut self, _: Arc<Vec<u8>>, _: &mut TextHistory) -> Result<()> {
        Ok(())
    }

    fn add_content(&mut self, _: Content) -> Result<()> {
        Ok(())
    }

    fn add_entry(&mut self, _: Entry) -> Result<()> {
        Ok(())
    }
}
