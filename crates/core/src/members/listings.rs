//! The listing of each distinct container, made in as few passes over the archive as may be.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use refrain_format::entry::{Entry, EntryKind};
use refrain_format::limits::{DEPTH, PATH_BYTES};
use refrain_unwrap::members::{Data, Listing};
use refrain_unwrap::{self as unwrap, Holds};
use rustc_hash::{FxHashMap, FxHashSet};

use super::by_bytes::{Allowances, Finding, Look, Measured, list_by_bytes, root_of};
use super::entries::{Entries, has_target_in_data};
use super::gather::new_arena;
use super::overlay::{FileBytes, Omission, Overlay, Source};
use super::recipes::{ByRecipe, Recipes, part_of};
use super::revisions::{Listed, Plans};
use crate::Result;
use crate::catalog::Catalog;
use crate::read::{ContentCache, Reading, Wanted};
use crate::work::Workers;

/// What a file has turned out to be.
#[derive(Clone)]
pub enum Opened {
    Plain,
    /// A pack, a bundle or a loose object. It has members only for a revision.
    Git,
    Lost,
    Unreadable(unwrap::Error),
    Container(Arc<Entries>),
}

pub struct Listings<'a> {
    base: &'a Reading<'a>,
    /// The base's, with the contents that have been extracted so far.
    pub catalog: Catalog,
    pub overlay: Overlay,
    known: FxHashMap<FileBytes, Opened>,
    /// The extracted contents that have not been decompressed yet.
    unseen: FxHashSet<u64>,
    allowances: Allowances,
}

impl<'a> Listings<'a> {
    pub fn new(base: &'a Reading<'a>) -> Self {
        let (overlay, known, unseen, allowances) = Default::default();
        Self { base, catalog: base.catalog.clone(), overlay, known, unseen, allowances }
    }

    /// One that can decode the extracted contents so far.
    pub fn reading(&self) -> Reading<'_> {
        self.base.over(&self.catalog, &self.overlay)
    }

    /// What `file` is, if it has been [opened](Self::open).
    pub fn get(&self, file: &FileBytes) -> Option<&Opened> {
        self.known.get(file)
    }

    pub fn open(&mut self, files: impl Iterator<Item = FileBytes>) -> Result<()> {
        let new = FxHashSet::from_iter(files.filter(|file| !self.known.contains_key(file)));
        let is_wrapped = |file: &FileBytes| {
            file.holes.is_empty() && !self.catalog.parts(file.content).is_empty()
        };
        let (wrapped, mut by_bytes): (BTreeSet<_>, BTreeSet<_>) =
            new.into_iter().partition(is_wrapped);
        let streams = self.open_by_recipes(wrapped.iter().map(|it| it.content), &mut by_bytes)?;
        self.open_by_bytes(by_bytes)?;
        // A compressor has the members of what it holds, if that has any.
        for (number, plain) in streams {
            let opened = match plain.map(|plain| self.get(&whole(plain)).unwrap_or(&Opened::Lost)) {
                Some(other @ (Opened::Container(_) | Opened::Lost)) => other.clone(),
                Some(Opened::Unreadable(error)) => stream(plain, Some(error.clone())),
                Some(Opened::Plain | Opened::Git) | None => stream(plain, None),
            };
            self.known.insert(whole(number), opened);
        }
        Ok(())
    }

    /// Adds to `by_bytes` what the recipes cannot list, and gives the contents that are only
    /// compressors, each with the content that it holds.
    fn open_by_recipes(
        &mut self,
        wrapped: impl Iterator<Item = u64>,
        by_bytes: &mut BTreeSet<FileBytes>,
    ) -> Result<BTreeMap<u64, Option<u64>>> {
        let (reading, catalog) = (self.base, self.base.catalog);
        let mut pending = Vec::from_iter(wrapped);
        let mut streams = BTreeMap::new();
        if pending.is_empty() {
            return Ok(streams);
        }
        // The only part of a file may be what a compressor holds.
        let only_part = |&number: &u64| match catalog.parts(number) {
            [_, part] => *part,
            _ => None,
        };
        let layers = |&number| std::iter::successors(Some(number), only_part).take(DEPTH as usize);
        let recipes = Recipes::load(reading, pending.iter().flat_map(layers))?;
        let arena = new_arena(reading.resources());
        let workers = Workers::for_sharing(reading.resources().threads)?;
        let mut listed = Vec::new();
        while !pending.is_empty() {
            let list = |number| Ok((number, recipes.list(reading, number, &arena, false)?));
            let all = std::mem::take(&mut pending).into_par_iter().map(list);
            for (number, found) in workers.install(|| all.collect::<Result<Vec<_>>>())? {
                match found {
                    ByRecipe::Listed(listing) if listing.is_stream => {
                        let plain = part_of(catalog, number, 0);
                        streams.insert(number, plain);
                        match plain.filter(|&plain| !self.known.contains_key(&whole(plain))) {
                            Some(plain) if catalog.parts(plain).is_empty() => {
                                by_bytes.insert(whole(plain));
                            }
                            plain => pending.extend(plain),
                        }
                    }
                    ByRecipe::Listed(listing) if has_only_parts(&listing) => {
                        listed.push((number, listing))
                    }
                    ByRecipe::Listed(_) | ByRecipe::Unlisted(Holds::Members) => {
                        by_bytes.insert(whole(number));
                    }
                    ByRecipe::Unlisted(Holds::Objects) => {
                        _ = self.known.insert(whole(number), Opened::Git)
                    }
                    ByRecipe::Unlisted(_) => _ = self.known.insert(whole(number), Opened::Plain),
                    ByRecipe::Lost => _ = self.known.insert(whole(number), Opened::Lost),
                }
            }
        }
        let targets = load_targets(reading, &listed)?;
        let finish = |(number, mut listing): (u64, Listing)| {
            let is_whole = attach_parts(catalog, number, &mut listing, &targets)?;
            Ok((whole(number), if is_whole { container(listing) } else { Opened::Lost }))
        };
        let all =
            workers.install(|| listed.into_par_iter().map(finish).collect::<Result<Vec<_>>>());
        self.known.extend(all?);
        Ok(streams)
    }

    fn open_by_bytes(&mut self, mut files: BTreeSet<FileBytes>) -> Result<()> {
        let reading = self.base.over(&self.catalog, &self.overlay);
        files.retain(|file| {
            let unseen =
                self.catalog.content(file.content).filter(|it| self.unseen.remove(&it.number));
            let spend = |size| self.allowances.of(&reading, file.content).spend(size);
            let refusal =
                unseen.map(|located| located.content.size).map(spend).and_then(Result::err);
            refusal
                .map(|error| self.known.insert(file.clone(), Opened::Unreadable(error)))
                .is_none()
        });
        let mut found = list_by_bytes(&reading, &files, &mut self.allowances)?;
        drop(reading);
        for file in files {
            let opened = match found.remove(&file) {
                None => Opened::Lost,
                Some(Finding::Plain) => Opened::Plain,
                Some(Finding::Git) => Opened::Git,
                Some(Finding::Unreadable(error)) => Opened::Unreadable(error),
                Some(Finding::Listed(measured)) => {
                    self.add_extracted(&file, file.content, measured)
                }
            };
            self.known.insert(file, opened);
        }
        Ok(())
    }

    /// The entries of the git revisions that `plans` ask for.
    pub fn open_revisions(&mut self, plans: &Plans) -> Result<Vec<(usize, Arc<Entries>)>> {
        let listed = plans.list(&self.reading())?;
        let mut all = Vec::new();
        for Listed { index, measured, root, omitted, lost } in listed {
            self.overlay.omitted.extend(omitted);
            self.overlay.lost.extend(lost);
            // Its members are kept, so it needs only a name that no other container has.
            let file = whole(self.catalog.next.first_content);
            if let Opened::Container(entries) = self.add_extracted(&file, root, measured) {
                all.push((index, entries));
            }
        }
        Ok(all)
    }

    /// Gives each member of the container `file` a content. It lies in the content `root`.
    fn add_extracted(&mut self, file: &FileBytes, root: u64, measured: Measured) -> Opened {
        let Measured { mut listing, contents, kept } = measured;
        let root = root_of(Some(&self.overlay), root);
        let source = Arc::new(Source { file: file.clone(), root, kept });
        for (index, (member, measure)) in listing.members.iter_mut().zip(contents).enumerate() {
            let Some(measure) = measure else { continue };
            let number = self.catalog.add_extracted(measure.content);
            member.entry.kind = EntryKind::File(Some(number));
            self.overlay.extracted.insert(number, (source.clone(), index));
            match measure.look {
                Look::Plain | Look::Git => {
                    let opened =
                        if measure.look == Look::Git { Opened::Git } else { Opened::Plain };
                    self.known.extend(FileBytes::of(&member.entry).zip(Some(opened)))
                }
                Look::Unseen => _ = self.unseen.insert(number),
                Look::Container => {}
            }
        }
        container(listing)
    }
}

fn whole(content: u64) -> FileBytes {
    FileBytes { content, holes: Vec::new() }
}

fn container(Listing { members, is_stream, problem, .. }: Listing) -> Opened {
    let mut entries = Entries { is_stream, ..Entries::new(members) };
    entries.omitted.extend(problem.map(|error| (Box::default(), Omission::Unlisted(error))));
    Opened::Container(entries.into())
}

/// A compressor around the content `plain`, which could not be opened for this `reason`, if any.
fn stream(plain: Option<u64>, reason: Option<unwrap::Error>) -> Opened {
    let entries = vec![Entry::bare([], EntryKind::File(plain))];
    let omitted = reason.map(|error| (Box::default(), Omission::Unlisted(error)));
    Opened::Container(Entries { entries, is_stream: true, omitted: Vec::from_iter(omitted) }.into())
}

/// Whether no member has its data in the recipe, as the last of a tar with no padding does.
fn has_only_parts(listing: &Listing) -> bool {
    listing.members.iter().all(|it| matches!(it.data, Data::Part(_)) || it.data.is_empty())
}

/// Decodes the parts that are the targets of links.
fn load_targets(reading: &Reading, listed: &[(u64, Listing)]) -> Result<ContentCache> {
    let catalog = reading.catalog;
    let targets = listed.iter().flat_map(|(number, listing)| {
        let links = listing.members.iter().filter(|member| has_target_in_data(member));
        links.filter_map(|link| match link.data {
            Data::Part(index) => part_of(catalog, *number, index),
            _ => None,
        })
    });
    let is_short =
        |&part: &u64| catalog.content(part).is_some_and(|it| it.content.size <= PATH_BYTES);
    ContentCache::uncapped(reading, &Wanted::numbered(catalog, targets.filter(is_short)))
}

/// Gives the members of the content `number` their contents and targets, and returns whether none
/// of those targets is lost.
fn attach_parts(
    catalog: &Catalog,
    number: u64,
    listing: &mut Listing,
    targets: &ContentCache,
) -> Result<bool> {
    let parts = catalog.parts(number);
    for member in &mut listing.members {
        let Data::Part(index) = member.data else { continue };
        let Some(part) = parts.get(index + 1).and_then(|&part| catalog.content(part?)) else {
            continue;
        };
        if member.entry.kind == EntryKind::File(None) {
            member.entry.kind = EntryKind::File(Some(part.number));
        } else if has_target_in_data(member) && part.content.size <= PATH_BYTES {
            let Some(target) = targets.span(part.number) else { return Ok(false) };
            let target = target.read(0..PATH_BYTES).map_err(|_| targets.failure())?;
            member.entry.kind = EntryKind::Symlink(target.into());
        }
    }
    Ok(true)
}
