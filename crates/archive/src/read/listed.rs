//! Entries that outlive the reader which found them, as those of members must.

use std::sync::{Mutex, PoisonError};

use elsa::sync::FrozenMap;
use refrain_core::read::Reader;
use refrain_core::work::NoticeKind;
use refrain_format::entry as stored;

use super::entry::Entry;
use crate::name;
use crate::report::{Error, Notice, Observer, Result};

struct OwnedEntry {
    stored: stored::Entry,
    size: u64,
    hard_link: Option<Box<[u8]>>,
}

/// The snapshot, the cap on output, and what was asked for.
type Question = (u64, u64, Vec<Vec<u8>>);

/// The answers that an archive has lent out. A question that is asked again takes no more memory.
#[derive(Default)]
pub struct Listed(FrozenMap<Question, Vec<OwnedEntry>>);

impl Listed {
    /// Keeps `entries`, which `reader` has given when it was `asked`.
    pub fn keep<'a>(
        &'a self,
        reader: &Reader,
        asked: Vec<Vec<u8>>,
        entries: &[&stored::Entry],
    ) -> Result<Vec<Entry<'a>>> {
        let (snapshot, links) = (reader.snapshot()?, reader.hard_links()?);
        let own = |&entry: &&stored::Entry| OwnedEntry {
            stored: entry.clone(),
            size: snapshot.catalog.size(entry),
            hard_link: links.get(&entry.path).cloned(),
        };
        let question = (snapshot.number, reader.max_output, asked);
        let kept = self.0.insert_with(question, || entries.iter().map(own).collect());
        let lend = |it: &'a OwnedEntry| Entry {
            stored: &it.stored,
            size: it.size,
            hard_link: it.hard_link.as_deref(),
        };
        Ok(kept.iter().map(lend).collect())
    }
}

/// Runs `work` for a caller who has no observer, and so must hear by an error of what is skipped.
pub fn without_skipping<T>(work: impl FnOnce(&dyn Observer) -> Result<T>) -> Result<T> {
    struct FirstSkipped(Mutex<Option<Error>>);

    impl Observer for FirstSkipped {
        fn notice(&self, Notice { kind, path, reason }: &Notice) {
            if *kind == NoticeKind::Skipped {
                let mut first = self.0.lock().unwrap_or_else(PoisonError::into_inner);
                first.get_or_insert_with(|| Error::unreadable(name::as_bytes(path), reason));
            }
        }
    }

    let observer = FirstSkipped(None.into());
    let done = work(&observer)?;
    observer.0.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(done), Err)
}
