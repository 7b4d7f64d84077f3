//! An open archive, as of one snapshot. Its clones share all that has been read.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use refrain_format::details::Details;
use refrain_format::table::PathTest;

use crate::blocks::{self, BlockReader, Key, Layout, history};
use crate::catalog::links::{HardLinks, hard_links};
use crate::catalog::{self, Catalog, Scope, Snapshot};
use crate::members::Overlay;
use crate::storage::Resources;
use crate::text::read::BlockCache;
use crate::{Error, Result};

/// The default size of the block cache: enough for the literals of most sets of releases, or for
/// eight blocks of the default level.
const CACHE_BYTES: usize = 128 << 20;
/// The most tables decoded at once. Each thread holds the columns of one meanwhile.
const MOST_LOADERS: usize = 8;

#[derive(Clone)]
pub struct Reader {
    opened: Arc<SharedState>,
    pub resources: Resources,
    /// The most that an operation may write or verify.
    pub max_output: u64,
    /// The snapshot that is shown in place of the newest.
    chosen: Option<u64>,
    /// Whether it needs the entries and contents of all the snapshots.
    has_history: bool,
    /// If set, only the entries whose paths it accepts are loaded.
    only: Option<Arc<PathTest>>,
    shown: Arc<SnapshotState>,
    cache: Arc<BlockCache>,
}

/// A catalog, and a block reader that knows the faults met in loading it. Each operation forks that
/// reader.
type Loaded = (Catalog, BlockReader);

/// What has been loaded or computed for the snapshot that is shown.
#[derive(Default)]
struct SnapshotState {
    catalog: OnceLock<Loaded>,
    hard_links: OnceLock<HardLinks>,
    /// It is set if the catalog has the members of containers too.
    overlay: Option<Overlay>,
}

/// What all the clones of a reader share, whichever snapshot they show.
struct SharedState {
    /// Knows only the faults that were found when the layout was read.
    on_opening: BlockReader,
    layout: Layout,
    history: OnceLock<Loaded>,
    /// Knows every fault that any operation has found.
    with_all_faults: BlockReader,
    has_been_read: AtomicBool,
    has_been_used: AtomicBool,
}

impl Reader {
    /// Opens the archive of `blocks`.
    pub fn open(blocks: BlockReader, resources: Resources) -> Result<Self> {
        let (blocks, layout) = blocks::open(blocks)?;
        Ok(Self::new(blocks, layout, resources))
    }

    /// The same archive, opened with its `key`.
    pub fn unlocked(&self, key: Key) -> Result<Self> {
        let (blocks, layout) = blocks::unlock(self.blocks(), key)?;
        let Self { resources, max_output, .. } = *self;
        Ok(Self { max_output, cache: self.cache.clone(), ..Self::new(blocks, layout, resources) })
    }

    pub fn new(blocks: BlockReader, layout: Layout, mut resources: Resources) -> Self {
        resources.is_secret |= blocks.is_encrypted();
        let with_all_faults = blocks.fork();
        let opened = SharedState {
            on_opening: blocks,
            layout,
            history: OnceLock::new(),
            with_all_faults,
            has_been_read: false.into(),
            has_been_used: false.into(),
        };
        Self {
            opened: opened.into(),
            resources,
            max_output: u64::MAX,
            chosen: None,
            has_history: false,
            only: None,
            shown: Arc::default(),
            cache: BlockCache::new(CACHE_BYTES).into(),
        }
    }

    pub fn at_snapshot(self, number: u64) -> Self {
        Self { chosen: Some(number), shown: Arc::default(), ..self }
    }

    /// Makes the reader load the catalog of all the snapshots, and not only what its own snapshot
    /// needs.
    pub fn with_history(self) -> Self {
        Self { has_history: true, shown: Arc::default(), ..self }
    }

    /// Lets the reader skip the entries whose paths `keeps` rejects, which makes loading much
    /// quicker.
    pub fn narrowed(self, keeps: Arc<PathTest>) -> Self {
        Self { only: Some(keeps), shown: Arc::default(), ..self }
    }

    /// Makes the reader show `catalog`, which is its own with members added. `blocks` knows the
    /// faults that were met in making it.
    pub(crate) fn overlaid(self, catalog: Catalog, blocks: BlockReader, overlay: Overlay) -> Self {
        let catalog = (catalog, blocks).into();
        let shown = SnapshotState { catalog, hard_links: OnceLock::new(), overlay: Some(overlay) };
        Self { shown: shown.into(), ..self }
    }

    pub fn overlay(&self) -> Option<&Overlay> {
        self.shown.overlay.as_ref()
    }

    /// Returns `true` on the first call only, and only if no tables are loaded yet. A caller may
    /// then load a narrowed catalog; a program that asks twice is better off with the whole one.
    pub fn is_first_use(&self) -> bool {
        let SharedState { history, has_been_used, .. } = &*self.opened;
        !has_been_used.swap(true, Relaxed) && history.get().or(self.shown.catalog.get()).is_none()
    }

    pub fn with_cache(self, bytes: usize) -> Self {
        Self { cache: BlockCache::new(bytes).into(), ..self }
    }

    pub fn layout(&self) -> &Layout {
        &self.opened.layout
    }

    /// A reader of the blocks that knows every fault met so far.
    pub fn blocks(&self) -> &BlockReader {
        &self.opened.with_all_faults
    }

    /// Whether there are several snapshots, and the indexes alone can be trusted to count them.
    fn has_sound_history(&self) -> bool {
        self.layout().last_indexed() > 1 && self.opened.on_opening.seems_sound()
    }

    pub fn check_unlocked(&self) -> Result<()> {
        let blocks = self.blocks();
        if blocks.is_locked() { Err(Error::Locked { label: blocks.label() }) } else { Ok(()) }
    }

    /// The tables, which are decoded when they are first asked for.
    pub(super) fn catalog(&self) -> Result<&Loaded> {
        self.check_unlocked()?;
        if let Some(overlaid) = self.overlay().and(self.shown.catalog.get()) {
            return Ok(overlaid);
        }
        let SharedState { on_opening, layout, history, with_all_faults, .. } = &*self.opened;
        let is_own = self.shown.catalog.get().is_some() || history.get().is_none();
        let (cell, scope) = match is_own && !self.has_history && self.has_sound_history() {
            true => {
                (&self.shown.catalog, Scope::Snapshot(self.chosen.unwrap_or(layout.last_indexed())))
            }
            false if self.only.is_some() => (&self.shown.catalog, Scope::History),
            false => (history, Scope::History),
        };
        if let Some(loaded) = cell.get() {
            return Ok(loaded);
        }
        let blocks = on_opening.fork();
        let keeps = self.only.clone().unwrap_or_else(|| Arc::new(|_| true));
        let threads = self.resources.threads.min(MOST_LOADERS);
        let loaded = catalog::load(&blocks, layout, scope, &keeps, threads)?;
        with_all_faults.add_faults(&blocks);
        Ok(cell.get_or_init(|| (loaded, blocks)))
    }

    pub fn snapshot_count(&self) -> Result<u64> {
        let indexed = self.layout().last_indexed();
        Ok(if self.has_sound_history() {
            indexed
        } else {
            self.catalog()?.0.next.snapshot.max(indexed)
        })
    }

    /// What each snapshot says of its making, the oldest first.
    pub fn details(&self) -> Result<Vec<Details>> {
        self.check_unlocked()?;
        let (blocks, layout) = (self.blocks(), self.layout());
        let _expected = history::expect_notes(blocks, layout);
        let details = |at| history::details(blocks, at);
        let numbers = 1..=self.snapshot_count()?;
        numbers.map(|it| layout.snapshot(it).map_or(Ok(Details::default()), details)).collect()
    }

    pub fn snapshot(&self) -> Result<Snapshot<'_>> {
        let number = self.chosen.unwrap_or(self.snapshot_count()?);
        Ok(Snapshot { catalog: &self.catalog()?.0, number })
    }

    /// The offset at which the chosen snapshot ends, if one was chosen. Faults after it do not
    /// affect that snapshot.
    pub(super) fn chosen_end(&self) -> Option<u64> {
        Some(self.layout().snapshot(self.chosen?)?.bytes.end)
    }

    pub fn hard_links(&self) -> Result<&HardLinks> {
        let snapshot = self.snapshot()?;
        Ok(self.shown.hard_links.get_or_init(|| hard_links(snapshot)))
    }

    /// Turns the block cache on for the first read too, for a caller who knows that more will follow.
    pub fn expect_several_reads(&self) {
        self.opened.has_been_read.store(true, Relaxed);
    }

    /// The block cache, if it has something.
    pub(super) fn cache_if_warm(&self) -> Option<Arc<BlockCache>> {
        Some(self.cache.clone()).filter(|cache| !cache.is_empty())
    }

    /// The block cache, from the second read on. A program that reads just once would gain nothing
    /// for its memory.
    pub(super) fn cache_unless_first_read(&self) -> Option<Arc<BlockCache>> {
        let is_wanted = self.opened.has_been_read.swap(true, Relaxed) && self.cache.is_enabled();
        is_wanted.then(|| self.cache.clone())
    }
}
