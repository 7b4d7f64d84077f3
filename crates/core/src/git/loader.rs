//! Decoding what some repositories need, a batch of them at a time. No stored pack is rebuilt.

use refrain_unwrap::git::{ObjectFile, Repository, has_store};
use refrain_unwrap::{Arena, PartData, Span, WrappedFile};
use rustc_hash::{FxHashMap, FxHashSet};

use super::session::Session;
use crate::members::recipes::{Recipes, part_of};
use crate::read::{ContentCache, Reading, Wanted, refuse_recipe};
use crate::{Error, Result};

/// A batch of repositories ends once it needs contents of this many bytes.
const BATCH_BYTES: u64 = 256 << 20;

/// A pack, a bundle or a loose object.
pub struct ObjectSource {
    pub content: u64,
    pub path: Box<[u8]>,
}

/// A repository, with the indices of the sources that its files are. The others are lost.
pub type EachRepository<'e, E> =
    &'e mut dyn FnMut(usize, &Session, &Repository, &[usize]) -> Result<(), E>;

/// Opens each of `repositories`, and gives it to `each` with its index. Forks come one after another.
pub fn open_each<E: From<Error>>(
    reading: &Reading,
    arena: &Arena,
    repositories: &[&[ObjectSource]],
    each: EachRepository<E>,
) -> Result<(), E> {
    if repositories.is_empty() {
        return Ok(());
    }
    let catalog = reading.catalog;
    let recipes =
        Recipes::load(reading, repositories.iter().copied().flatten().map(|it| it.content))?;
    let store_of = |source: &ObjectSource| {
        let recipe = recipes.get(catalog, source.content)?;
        part_of(catalog, source.content, 0).filter(|_| has_store(&recipe) == Ok(true))
    };
    let lineage =
        |index: usize| repositories[index].iter().find_map(|it| part_of(catalog, store_of(it)?, 0));
    let mut order = Vec::from_iter((0..repositories.len()).map(|index| (lineage(index), index)));
    order.sort_unstable();

    let mut rest = &order[..];
    while !rest.is_empty() {
        let (mut needed, mut bytes, mut count) = (FxHashSet::default(), 0, 0);
        while let Some(&(_, index)) = rest.get(count).filter(|_| bytes < BATCH_BYTES) {
            let stores = FxHashSet::from_iter(repositories[index].iter().filter_map(store_of));
            let parts =
                stores.into_iter().flat_map(|store| catalog.parts(store)).flatten().copied();
            let others = repositories[index].iter().filter(|it| store_of(it).is_none());
            let new =
                parts.chain(others.map(|it| it.content)).filter(|&number| needed.insert(number));
            bytes +=
                new.filter_map(|it| catalog.content(it)).map(|it| it.content.size).sum::<u64>();
            count += 1;
        }
        let cache = ContentCache::uncapped(reading, &Wanted::numbered(catalog, needed))?;
        for forks in rest[..count].chunk_by(|a, b| a.0 == b.0) {
            Session::with(reading, arena, |session| {
                let mut loader =
                    Loader { reading, session, cache: &cache, parts: FxHashMap::default() };
                forks.iter().try_for_each(|&(_, index)| {
                    let sources = repositories[index].iter().map(|it| (it, store_of(it)));
                    let (indices, files): (Vec<_>, _) =
                        loader.open(sources, &recipes)?.into_iter().unzip();
                    each(
                        index,
                        session,
                        &session.run(|| Repository::new(session.rebuilder, files))?,
                        &indices,
                    )
                })
            })?;
        }
        rest = &rest[count..];
    }
    Ok(())
}

/// What a file's objects are read from.
enum Origin<'s> {
    /// With its store.
    Recipe(Span, PartData),
    /// With its path.
    Bytes(Span, &'s [u8]),
}

struct Loader<'l> {
    reading: &'l Reading<'l>,
    session: &'l Session<'l>,
    cache: &'l ContentCache,
    /// The increments and the stores so far, unless they are lost.
    parts: FxHashMap<u64, Option<PartData>>,
}

impl Loader<'_> {
    /// The files that are not lost, each with its place among `sources`, which name their stores.
    fn open<'s>(
        &mut self,
        sources: impl Iterator<Item = (&'s ObjectSource, Option<u64>)>,
        recipes: &Recipes,
    ) -> Result<Vec<(usize, ObjectFile)>> {
        let Self { reading, session, cache, .. } = *self;
        let mut origins = Vec::new();
        for (index, (source, store)) in sources.enumerate() {
            let origin = match store.zip(recipes.get(reading.catalog, source.content)) {
                Some((store, recipe)) => self.store(store)?.map(|it| Origin::Recipe(recipe, it)),
                None => cache.span(source.content).map(|it| Origin::Bytes(it, &source.path)),
            };
            origins.extend(origin.map(|it| (index, it)));
        }
        let rebuilder = session.rebuilder;
        let open = |origin: Origin| match origin {
            Origin::Recipe(recipe, store) => ObjectFile::of_recipe(&recipe, &store),
            Origin::Bytes(bytes, path) => {
                ObjectFile::of_bytes(rebuilder, &bytes, path, &mut reading.allowance(bytes.len()))
            }
        };
        // One hand-over to the threads serves them all, since it costs more than a loose object.
        let (mut files, mut faults) = (Vec::new(), Vec::new());
        session.run(|| {
            for (index, origin) in origins {
                match open(origin) {
                    Ok(file) => files.push((index, file)),
                    Err(error) if Session::is_ended_by(&error) => return Err(error),
                    Err(error) => faults.push(error),
                }
            }
            Ok(())
        })?;
        faults.into_iter().try_for_each(|error| refuse_recipe(&reading.blocks, error))?;
        Ok(files)
    }

    fn store(&mut self, number: u64) -> Result<Option<PartData>> {
        if let Some(known) = self.parts.get(&number) {
            return Ok(known.clone());
        }
        let Self { reading: &Reading { catalog, ref blocks, .. }, session, cache, .. } = *self;
        let load = |number| {
            Some(PartData::new(cache.span(number)?, catalog.content(number)?.content.crc).reused())
        };
        let part = |&part: &Option<u64>| match part {
            Some(part) => self.parts.entry(part).or_insert_with(|| load(part)).clone(),
            None => Some(PartData::default()),
        };
        let parts: Option<Vec<_>> = catalog.parts(number).iter().map(part).collect();
        let mut store = None;
        if let Some((parts, own)) = parts.zip(catalog.content(number)) {
            let (file, rebuilder) = (
                WrappedFile { size: own.content.size, crc: own.content.crc, parts },
                session.rebuilder,
            );
            match session.attempt(|| rebuilder.rebuild(&[file])?.remove(0))? {
                Ok(data) => store = Some(data),
                Err(error) => refuse_recipe(blocks, error)?,
            }
        }
        Ok(self.parts.entry(number).or_insert(store).clone())
    }
}
