//! What comes after deduplication.

use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use refrain_parse::sampled;

use super::text_store::TextStore;
use crate::Result;

/// Takes the text and the rows of the tables, in the order in which they come about.
pub trait Recorder {
    /// `chunk` is the end of `store`.
    fn add_chunk(&mut self, chunk: Arc<Vec<u8>>, store: &mut TextStore) -> Result<()>;

    fn add_content(&mut self, content: Content, wrapped: Option<Wrapped>) -> Result<()>;

    fn add_entry(&mut self, entry: Entry) -> Result<()>;

    /// Lets the parser take the larger tables of `tuning`.
    fn retune(&mut self, _tuning: sampled::Tuning, _store: &mut TextStore) -> Result<()> {
        Ok(())
    }
}

/// Records nothing, for when the text is only gathered.
pub struct Discard;

impl Recorder for Discard {
    fn add_chunk(&mut self, _: Arc<Vec<u8>>, _: &mut TextStore) -> Result<()> {
        Ok(())
    }

    fn add_content(&mut self, _: Content, _: Option<Wrapped>) -> Result<()> {
        Ok(())
    }

    fn add_entry(&mut self, _: Entry) -> Result<()> {
        Ok(())
    }
}
