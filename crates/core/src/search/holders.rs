//! Which contents a search must decode, and under which names their matches are shown.
//!
//! A wrapped file need not be rebuilt. Its recipe says whether it is binary, and what its members
//! are called.

use std::collections::BTreeSet;

use refrain_format::limits;
use refrain_unwrap::{self as unwrap, Holds, Member};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::read::{ContentCache, Dependencies, Reading, Wanted, refuse_recipe};
use crate::{Refusal, Result};

/// The most that the names of all the members may take.
const NAME_BYTES: usize = 1 << 30;

/// A member's path in the file around it, and then the path of a member of that.
pub fn nested(outer: &[u8], inner: &[u8]) -> Vec<u8> {
    let between: &[u8] = if outer.is_empty() || inner.is_empty() { b"" } else { b"!/" };
    [outer, between, inner].concat()
}

/// A wrapped content, and the name that one of its members has there.
pub type Holder = (u64, Box<[u8]>);

pub struct Holders<'a> {
    /// The contents of the files, whose users are the files' numbers.
    pub files: &'a Wanted,
    pub to_search: BTreeSet<u64>,
    /// The contents whose recipes or tables are lost.
    pub lost: Vec<u64>,
    /// The members that cannot be searched.
    pub opaque: Vec<Holder>,
    of_members: FxHashMap<u64, Vec<Holder>>,
}

impl<'a> Holders<'a> {
    /// The holders for a search that rebuilds every wrapped file.
    pub fn of_whole(files: &'a Wanted) -> Self {
        let to_search = files.contents().iter().map(|located| located.number).collect();
        let (lost, opaque, of_members) = Default::default();
        Self { files, to_search, lost, opaque, of_members }
    }

    /// `wants_binary` says whether a content must be searched even if it is binary.
    pub fn new(
        reading: &Reading,
        files: &'a Wanted,
        opens_members: bool,
        wants_binary: impl Fn(u64) -> bool,
    ) -> Result<Self> {
        let catalog = reading.catalog;
        let wrapped = match opens_members {
            true => Dependencies::of(catalog, files).wrapped,
            false => files.contents().iter().copied().filter(|it| it.is_wrapped).collect(),
        };
        let recipe_of = |number| catalog.parts(number).first().copied().flatten();
        let recipes =
            ContentCache::new(reading, wrapped.iter().filter_map(|it| recipe_of(it.number)))?;

        let mut this = Self::of_whole(files);
        let mut name_bytes = 0;
        let mut pending = std::mem::take(&mut this.to_search);
        // Parts come before their contents, so none is met twice.
        while let Some(number) = pending.pop_last() {
            let Some((_, parts)) = catalog.parts(number).split_first() else {
                match catalog.content(number) {
                    Some(_) => drop(this.to_search.insert(number)),
                    None => this.lost.push(number),
                }
                continue;
            };
            let count = opens_members.then_some(parts.len());
            match read_recipe(reading, &recipes, recipe_of(number), count)? {
                None => this.lost.push(number),
                Some((_, Some(members))) => {
                    for (&part, Member { path, is_plain }) in parts.iter().zip(members) {
                        name_bytes += path.len();
                        match part {
                            Some(part) if is_plain => {
                                this.of_members.entry(part).or_default().push((number, path));
                                pending.insert(part);
                            }
                            Some(_) => this.opaque.push((number, path)),
                            None => {}
                        }
                    }
                }
                Some((holds, None)) if holds == Holds::Text || wants_binary(number) => {
                    this.to_search.insert(number);
                }
                Some(_) => {}
            }
            if name_bytes > NAME_BYTES {
                return Err(Refusal::MemberNames.into());
            }
        }
        Ok(this)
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

/// What a recipe's file holds and, given their `count`, its members. It gives nothing if it is lost.
fn read_recipe(
    reading: &Reading,
    recipes: &ContentCache,
    recipe: Option<u64>,
    count: Option<usize>,
) -> Result<Option<(Holds, Option<Vec<Member>>)>> {
    let Some(recipe) = recipe.and_then(|number| recipes.span(number)) else { return Ok(None) };
    let members = count.map_or(Ok(None), |count| unwrap::members(&recipe, count));
    match members.and_then(|members| Ok((unwrap::holds(&recipe)?, members))) {
        Ok(read) => Ok(Some(read)),
        Err(error) if error.is_interruption() => Err(recipes.failure()),
        Err(error) => refuse_recipe(&reading.blocks, error).map(|()| None),
    }
}
