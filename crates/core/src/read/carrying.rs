//! Choosing the wrapped contents that a repack takes over as their parts.
//!
//! A store has the objects of dropped files too, and nothing of those may come along. So the files of
//! a git history are carried only if, between them, they have every object of their increments.
//! Otherwise they are rebuilt, and split anew.

use refrain_format::block::BlockKind;
use refrain_format::entry::Entry;
use refrain_format::store_keys;
use refrain_unwrap::git::{self, GitRecipe};
use refrain_unwrap::{self as unwrap, Digest};
use rustc_hash::{FxHashMap, FxHashSet};

use super::carried::digest_of;
use super::content_cache::ContentCache;
use super::reading::Reading;
use super::sink::Wanted;
use super::wrapped::Dependencies;
use crate::Result;
use crate::catalog::Catalog;
use crate::members::recipes::{Recipes, part_of};

/// The keys of the stores whose first increment is the carried part with the digest `first`.
pub struct StoreKeys {
    pub first: Digest,
    pub keys: Vec<u64>,
}

#[derive(Default)]
pub struct Carried {
    pub contents: FxHashSet<u64>,
    pub store_keys: Vec<StoreKeys>,
}

/// The wrapped contents that some entries need, in order, each with what it is to git.
struct Needed<'a> {
    catalog: &'a Catalog,
    recipes: Recipes,
    wrapped: Vec<(u64, Option<GitRecipe>)>,
}

impl Carried {
    pub fn choose(reading: &Reading, entries: &[&Entry]) -> Result<Self> {
        let catalog = reading.catalog;
        let kept = Wanted::numbered(catalog, entries.iter().filter_map(|entry| entry.content()));
        let wrapped = Dependencies::of(catalog, &kept).wrapped;
        let recipes = Recipes::load(reading, wrapped.iter().map(|located| located.number))?;
        // One whose recipe cannot be read is left for rebuilding to report.
        let kind = |number| {
            let kind = recipes.get(catalog, number).and_then(|it| unwrap::git_recipe(&it).ok());
            (number, kind.unwrap_or(Some(GitRecipe::Zlib)))
        };
        let wrapped = wrapped.iter().map(|located| kind(located.number)).collect();
        let needed = Needed { catalog, recipes, wrapped };

        // A pack in columns may join a store, which must then be made anew along with it.
        let histories = match needed.of_kind(GitRecipe::Columns).next() {
            Some(_) => FxHashSet::default(),
            None => needed.histories_in_full_use(reading, &kept)?,
        };
        let mut rebuilt = FxHashSet::default();
        for &(number, kind) in &needed.wrapped {
            let is_rebuilt = match kind {
                Some(GitRecipe::Columns | GitRecipe::Zlib) => true,
                Some(GitRecipe::Store) => {
                    needed.first(number).is_none_or(|it| !histories.contains(&it))
                }
                _ => catalog.parts(number).iter().flatten().any(|part| rebuilt.contains(part)),
            };
            rebuilt.extend(is_rebuilt.then_some(number));
        }
        let carried =
            kept.contents().iter().filter(|it| it.is_wrapped && !rebuilt.contains(&it.number));
        let contents = carried.map(|located| located.number).collect();
        Ok(Self { contents, store_keys: needed.keys(reading, &histories, entries)? })
    }
}

impl Needed<'_> {
    fn of_kind(&self, kind: GitRecipe) -> impl Iterator<Item = u64> {
        self.wrapped.iter().filter(move |it| it.1 == Some(kind)).map(|it| it.0)
    }

    fn increments(&self, store: u64) -> impl Iterator<Item = u64> + use<'_> {
        self.catalog.parts(store).iter().skip(1).flatten().copied()
    }

    /// The first increment of a store, by which its history is known.
    fn first(&self, store: u64) -> Option<u64> {
        part_of(self.catalog, store, 0)
    }

    /// The histories that have nothing but what the `kept` contents hold.
    fn histories_in_full_use(&self, reading: &Reading, kept: &Wanted) -> Result<FxHashSet<u64>> {
        let catalog = self.catalog;
        // An index has its pack for a part, and does not hold it.
        let mut held = FxHashSet::from_iter(kept.contents().iter().map(|it| it.number));
        for &(number, kind) in self.wrapped.iter().rev() {
            if kind != Some(GitRecipe::Tables) && held.contains(&number) {
                held.extend(catalog.parts(number).iter().flatten());
            }
        }
        let stores = || self.of_kind(GitRecipe::Store);
        let increments = FxHashSet::from_iter(stores().flat_map(|store| self.increments(store)));
        let cache = ContentCache::uncapped(
            reading,
            &Wanted::numbered(catalog, increments.iter().copied()),
        )?;
        let present = |number| Some((number, git::present_objects(&cache.span(number)?).ok()?));
        // For each object of each increment, whether it is there and no file has it.
        let mut unused = FxHashMap::from_iter(increments.into_iter().filter_map(present));

        let mut histories = FxHashSet::from_iter(stores().filter_map(|store| self.first(store)));
        let mut files = FxHashMap::<_, Vec<_>>::default();
        self.of_kind(GitRecipe::Objects)
            .for_each(|file| files.entry(part_of(catalog, file, 0)).or_default().push(file));
        for store in stores() {
            let count = self.increments(store).filter_map(|it| unused.get(&it)).map(Vec::len).sum();
            let mut used = vec![false; count];
            let is_fit = files.get(&Some(store)).into_iter().flatten().all(|file| {
                let recipe = self.recipes.get(catalog, *file).filter(|_| held.contains(file));
                recipe.is_some_and(|recipe| git::mark_objects(&recipe, &mut used).is_ok())
            });
            let mut used = used.into_iter();
            for increment in self.increments(store) {
                let objects = unused.get_mut(&increment).into_iter().flatten();
                objects.zip(&mut used).for_each(|(is_unused, is_used)| *is_unused &= !is_used);
            }
            histories.retain(|&first| is_fit || self.first(store) != Some(first));
        }
        unused.retain(|_, objects| !objects.contains(&true));
        for store in stores().filter(|&it| self.increments(it).any(|it| !unused.contains_key(&it)))
        {
            self.first(store).inspect(|first| _ = histories.remove(first));
        }
        Ok(histories)
    }

    /// The keys of `histories`, less those that may tell of a folder or a commit that is dropped.
    fn keys(
        &self,
        reading: &Reading,
        histories: &FxHashSet<u64>,
        entries: &[&Entry],
    ) -> Result<Vec<StoreKeys>> {
        let catalog = self.catalog;
        if histories.is_empty() {
            return Ok(Vec::new());
        }
        let folders =
            FxHashSet::from_iter(catalog.all_entries().flat_map(|it| git::folder_keys(&it.path)));
        let kept_folders =
            FxHashSet::from_iter(entries.iter().flat_map(|it| git::folder_keys(&it.path)));
        let kept =
            FxHashSet::from_iter(self.of_kind(GitRecipe::Store).flat_map(|it| self.increments(it)));
        let dropped = catalog
            .contents()
            .filter(|it| self.increments(it.number).any(|it| !kept.contains(&it)));
        let shortened = FxHashSet::from_iter(dropped.filter_map(|store| self.first(store.number)));

        let (mut all, mut seen) = (Vec::new(), FxHashSet::default());
        for block in reading.layout.blocks_of(BlockKind::STORE_KEYS) {
            let payload = reading.blocks.payload(block)?.intact().unwrap_or_default();
            // They are only hints, so a block that cannot be read ends there.
            let _ = store_keys::decode(&payload, |first, mut keys| {
                // A history's first record has the commits of its first increment.
                let keeps_commits = seen.insert(first) || !shortened.contains(&first);
                keys.retain(|key| {
                    kept_folders.contains(key) || keeps_commits && !folders.contains(key)
                });
                all.extend(
                    histories.contains(&first).then(|| StoreKeys { first: digest_of(first), keys }),
                );
            });
        }
        Ok(all)
    }
}
