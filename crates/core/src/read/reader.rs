//! An open archive, as of one snapshot. Its clones share all that has been read.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use refrain_format::table::PathTest;

use crate::blocks::{self, BlockReader, Key, Layout};
use crate::catalog::links::{HardLinks, hard_links};
use crate::catalog::{self, Catalog, Scope, Snapshot};
use crate::storage::{Resources, Storage};
use crate::text::read::BlockCache;
use crate::{Error, Result};

/// Enough for the literals of most sets of releases, or for eight blocks of the default level.
const CACHE_BYTES: usize = 128 << 20;
/// The most tables decoded at once. Each thread holds the columns of one meanwhile.
const MOST_LOADERS: usize = 8;

#[derive(Clone)]
pub struct Reader {
    opened: Arc<Opened>,
    pub resources: Resources,
    /// The most that an operation may write or verify.
    pub max_output: u64,
    /// The snapshot that is shown in place of the newest.
    chosen: Option<u64>,
    /// Whether it needs the entries and contents of all the snapshots.
    has_history: bool,
    /// The only paths that it knows of, unless it knows all.
    only: Option<Arc<PathTest>>,
    shown: Arc<Shown>,
    cache: Arc<BlockCache>,
}

/// The tables, and a reader that knows their faults too. Every operation starts from that one.
type Loaded = (Catalog, BlockReader);

/// What has been worked out for one snapshot.
#[derive(Default)]
struct Shown {
    catalog: OnceLock<Loaded>,
    hard_links: OnceLock<HardLinks>,
}

/// Each of the three readers of blocks knows more faults than the one before.
struct Opened {
    /// Knows the faults that were found with the layout.
    on_opening: BlockReader,
    layout: Layout,
    history: OnceLock<Loaded>,
    /// Knows all that any operation has found.
    all_knowing: BlockReader,
    has_been_read: AtomicBool,
    has_been_used: AtomicBool,
}

impl Reader {
    /// Messages call the archive `label`.
    pub fn open(storage: Arc<dyn Storage>, label: &[u8], resources: Resources) -> Result<Self> {
        let (blocks, layout) = blocks::open(storage, label)?;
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
        let all_knowing = blocks.fork();
        let opened = Opened {
            on_opening: blocks,
            layout,
            history: OnceLock::new(),
            all_knowing,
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

    /// The same, with the whole catalog and not only what its snapshot needs.
    pub fn with_history(self) -> Self {
        Self { has_history: true, shown: Arc::default(), ..self }
    }

    /// The same, but it need not know of paths that `keeps` refuses. Loading it is much quicker.
    pub fn narrowed(self, keeps: Arc<PathTest>) -> Self {
        Self { only: Some(keeps), shown: Arc::default(), ..self }
    }

    /// Whether the tables are still to be loaded. It says so only once, since a program that asks
    /// again is better off with all of them.
    pub fn is_first_use(&self) -> bool {
        let Opened { history, has_been_used, .. } = &*self.opened;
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
        &self.opened.all_knowing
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
        let Opened { on_opening, layout, history, all_knowing, .. } = &*self.opened;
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
        all_knowing.add_faults(&blocks);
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

    pub fn snapshot(&self) -> Result<Snapshot<'_>> {
        let number = self.chosen.unwrap_or(self.snapshot_count()?);
        Ok(Snapshot { catalog: &self.catalog()?.0, number })
    }

    /// Where the snapshot that was chosen ends. Faults after that do not bear on it.
    pub(super) fn chosen_end(&self) -> Option<u64> {
        Some(self.layout().snapshot(self.chosen?)?.bytes.end)
    }

    pub fn hard_links(&self) -> Result<&HardLinks> {
        let snapshot = self.snapshot()?;
        Ok(self.shown.hard_links.get_or_init(|| hard_links(snapshot)))
    }

    /// A program that reads just once would only lose memory to the cache.
    pub(super) fn cache_unless_first_read(&self) -> Option<Arc<BlockCache>> {
        let is_wanted = self.opened.has_been_read.swap(true, Relaxed) && self.cache.is_enabled();
        is_wanted.then(|| self.cache.clone())
    }
}
