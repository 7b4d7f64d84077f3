//! Which contents a search must decode, and under which names their matches are shown.
//!
//! A wrapped file need not be rebuilt. Its recipe says whether it is binary, and what its members
//! are called.

use std::collections::{BTreeMap, BTreeSet};

use refrain_format::limits;
use refrain_unwrap::limits::{LISTING_BYTES, OPENED_DEPTH};
use refrain_unwrap::members::{Data, Listing, Member};
use refrain_unwrap::{Arena, Holds};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::members::recipes::{ByRecipe, Recipes, part_of};
use crate::members::share_linked_data;
use crate::name::{self, INSIDE};
use crate::read::{Dependencies, Reading, Wanted};
use crate::{Refusal, Result};

/// A member's path in the file around it, and then the path of a member of that.
pub fn nested(outer: &[u8], inner: &[u8]) -> Vec<u8> {
    let between: &[u8] = if outer.is_empty() || inner.is_empty() { b"" } else { INSIDE };
    [outer, between, inner].concat()
}

/// The path of a `member` of the file at `path`, or of the repository that is so much of that.
pub fn full_path(path: &[u8], folder: Option<usize>, member: Option<&[u8]>) -> Vec<u8> {
    let member = member.unwrap_or_default();
    folder
        .map_or_else(|| nested(path, member), |length| name::in_repository(&path[..length], member))
}

fn is_sparse(member: &Member) -> bool {
    !member.entry.holes().is_empty()
}

/// A wrapped content, and the name that one of its members has there.
pub type Holder = (u64, Box<[u8]>);

/// The most wrapped contents that a content lies in, and how many of those are no mere compressors.
#[derive(Clone, Copy, Default)]
struct Depth {
    layers: u64,
    containers: usize,
}

pub struct Holders<'a> {
    /// The contents of the files, whose users are the files' numbers.
    pub files: &'a Wanted,
    pub to_search: BTreeSet<u64>,
    /// The contents that are git packs or objects, by their recipes.
    pub git: BTreeSet<u64>,
    /// The contents whose recipes or tables are lost.
    pub lost: Vec<u64>,
    /// What the recipes have that is in no part: each listing without the members that are parts.
    pub remains: BTreeMap<u64, Listing>,
    depths: FxHashMap<u64, Depth>,
    of_members: FxHashMap<u64, Vec<Holder>>,
}

impl<'a> Holders<'a> {
    /// The holders for a search that rebuilds every wrapped file.
    pub fn of_whole(files: &'a Wanted) -> Self {
        let to_search = files.contents().iter().map(|located| located.number).collect();
        let (git, lost, remains, depths, of_members) = Default::default();
        Self { files, to_search, git, lost, remains, depths, of_members }
    }

    /// Members are listed if there is an `arena` for that. `wants_binary` says whether a content
    /// must be searched even if it is binary.
    pub fn new(
        reading: &Reading,
        files: &'a Wanted,
        arena: Option<&Arena>,
        wants_binary: impl Fn(u64) -> bool,
    ) -> Result<Self> {
        let catalog = reading.catalog;
        let wrapped = match arena {
            Some(_) => Dependencies::of(catalog, files).wrapped,
            None => files.contents().to_vec(),
        };
        let recipes = Recipes::load(reading, wrapped.iter().map(|located| located.number))?;

        let mut this = Self::of_whole(files);
        let mut name_bytes = 0;
        let mut pending = std::mem::take(&mut this.to_search);
        // Parts come before their contents, so none is met twice.
        while let Some(number) = pending.pop_last() {
            let depth = this.depths.get(&number).copied().unwrap_or_default();
            let found = match arena {
                _ if catalog.content(number).is_none() => ByRecipe::Lost,
                // Rebuilding one that lies too deep reports that.
                _ if catalog.parts(number).is_empty() || depth.layers >= limits::DEPTH => {
                    ByRecipe::Unlisted(Holds::Text)
                }
                Some(arena) => recipes.list(reading, number, arena, true)?,
                None => recipes.holds(reading, number)?,
            };
            match found {
                ByRecipe::Lost => this.lost.push(number),
                // A part lacks the holes of its member.
                ByRecipe::Listed(listing) if listing.members.iter().any(is_sparse) => {
                    this.to_search.insert(number);
                }
                ByRecipe::Listed(mut listing) => {
                    share_linked_data(&mut listing.members);
                    let containers = depth.containers + usize::from(!listing.is_stream);
                    let is_part = |data: &Data| matches!(data, Data::Part(_));
                    for member in listing.members.extract_if(.., |member| is_part(&member.data)) {
                        let Data::Part(index) = member.data else { continue };
                        let Some(part) = part_of(catalog, number, index) else { continue };
                        let path = name::tidy(&member.entry.path);
                        name_bytes += path.len() as u64;
                        this.of_members.entry(part).or_default().push((number, path.into()));
                        let deepest = this.depths.entry(part).or_default();
                        deepest.layers = deepest.layers.max(depth.layers + 1);
                        deepest.containers = deepest.containers.max(containers);
                        pending.insert(part);
                    }
                    listing.members.retain(|member| !member.data.is_empty());
                    listing.members.shrink_to_fit();
                    this.remains.insert(number, listing);
                }
                ByRecipe::Unlisted(Holds::Objects) if arena.is_some() => {
                    _ = this.git.insert(number)
                }
                ByRecipe::Unlisted(holds) if holds == Holds::Text || wants_binary(number) => {
                    this.to_search.insert(number);
                }
                ByRecipe::Unlisted(_) => {}
            }
            if name_bytes > LISTING_BYTES {
                return Err(Refusal::MemberNames.into());
            }
        }
        Ok(this)
    }

    /// How many containers may still be opened, from the content `number` inwards.
    pub fn levels_left(&self, number: u64) -> usize {
        OPENED_DEPTH.saturating_sub(self.depths.get(&number).map_or(0, |depth| depth.containers))
    }

    /// Gives `each` every file that has the content `number`, with the path of the member where it
    /// has it. That is absent if the content is the file's own. `inner` is a member of the content.
    pub fn for_each<E>(
        &self,
        number: u64,
        inner: Option<&[u8]>,
        each: &mut impl FnMut(u32, Option<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.climb(number, inner, limits::DEPTH, each)
    }

    fn climb<E>(
        &self,
        number: u64,
        inner: Option<&[u8]>,
        levels: u64,
        each: &mut impl FnMut(u32, Option<&[u8]>) -> Result<(), E>,
    ) -> Result<(), E> {
        for &user in self.users(number) {
            each(user, inner)?;
        }
        for (outer, name) in self.holders(number).iter().filter(|_| levels > 0) {
            self.climb(*outer, Some(&nested(name, inner.unwrap_or_default())), levels - 1, each)?;
        }
        Ok(())
    }

    fn users(&self, number: u64) -> &[u32] {
        self.files.find(number).map_or(&[], |content| content.users)
    }

    fn holders(&self, number: u64) -> &[Holder] {
        self.of_members.get(&number).map_or(&[], Vec::as_slice)
    }

    /// The files that have any of these contents, in order.
    pub fn files_with(&self, mut numbers: Vec<u64>) -> BTreeSet<u32> {
        let mut seen = FxHashSet::default();
        let mut files = BTreeSet::new();
        while let Some(number) = numbers.pop() {
            if seen.insert(number) {
                files.extend(self.users(number));
                numbers.extend(self.holders(number).iter().map(|&(outer, _)| outer));
            }
        }
        files
    }
}
