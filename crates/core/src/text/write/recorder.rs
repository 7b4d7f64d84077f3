//! What comes after deduplication.

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use refrain_parse::sampled;

use super::text_store::{ClosedText, TextStore};
use crate::Result;

/// A row of the tables.
pub enum Row {
    Content(Content, Option<Wrapped>),
    Entry(Entry),
}

/// Takes the text and the rows of the tables, in the order in which they come about.
pub trait Recorder {
    /// Takes the last chunk of `text`, which is the end of `store`.
    fn add_chunk(&mut self, text: ClosedText, store: &TextStore) -> Result<()>;

    fn add_row(&mut self, row: Row, store: &TextStore) -> Result<()>;

    /// Finishes with the chunks so far, and reads no more text for them.
    fn catch_up(&mut self, _store: &TextStore) -> Result<()> {
        Ok(())
    }

    /// Lets the parser take the larger tables of `tuning`.
    fn retune(&mut self, _tuning: sampled::Tuning, _store: &mut TextStore) -> Result<()> {
        Ok(())
    }
}

/// Records nothing, for when the text is only gathered.
pub struct Discard;

impl Recorder for Discard {
    fn add_chunk(&mut self, _: ClosedText, _: &TextStore) -> Result<()> {
        Ok(())
    }

    fn add_row(&mut self, _: Row, _: &TextStore) -> Result<()> {
        Ok(())
    }
}
