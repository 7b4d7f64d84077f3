//! Finding all that some contents are made of.

use std::collections::BTreeMap;

use refrain_unwrap as unwrap;
use rustc_hash::FxHashSet;

use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::read::sink::Wanted;
use crate::{Error, Failure, Result};

/// All that some wanted contents are made of.
pub struct Dependencies {
    /// The contents in the text that are wanted, or are parts.
    pub in_text: Wanted,
    /// The wrapped contents that are needed, in order.
    pub wrapped: Vec<Located>,
    parts: FxHashSet<u64>,
}

impl Dependencies {
    pub fn of(catalog: &Catalog, wanted: &Wanted) -> Self {
        let mut needed: BTreeMap<u64, Located> =
            wanted.contents().iter().map(|located| (located.number, *located)).collect();
        let mut parts = FxHashSet::default();
        let [mut plain, mut wrapped] = [const { Vec::new() }; 2];
        // Parts come before their contents, so one pass from the last finds them all.
        while let Some((number, located)) = needed.pop_last() {
            let new = catalog.parts(number).iter().flatten().filter(|&&part| parts.insert(part));
            needed.extend(new.filter_map(|&part| Some((part, catalog.content(part)?))));
            if located.is_wrapped { &mut wrapped } else { &mut plain }.push(located);
        }
        plain.reverse();
        wrapped.reverse();
        Self { in_text: Wanted::of(plain), wrapped, parts }
    }

    pub fn is_part(&self, number: u64) -> bool {
        self.parts.contains(&number)
    }

    /// The bytes of all the wrapped contents.
    pub fn rebuilt_bytes(&self) -> u64 {
        total(self.wrapped.iter().copied())
    }

    /// The bytes that are rebuilt for their own sake.
    pub fn outermost_bytes(&self) -> u64 {
        total(self.wrapped.iter().filter(|located| !self.parts.contains(&located.number)).copied())
    }

    /// The bytes of the parts, as often as each is used. The work of rebuilding grows with them.
    pub fn part_bytes(&self, catalog: &Catalog) -> u64 {
        let parts = self.wrapped.iter().flat_map(|located| catalog.parts(located.number));
        total(parts.filter_map(|&part| catalog.content(part?)))
    }
}

fn total(contents: impl Iterator<Item = Located>) -> u64 {
    contents.fold(0, |sum, located| sum.saturating_add(located.content.size))
}

/// Records a recipe that cannot be followed as a fault, unless the fault is this reader's.
pub fn refuse_recipe(blocks: &BlockReader, error: unwrap::Error) -> Result<()> {
    match error {
        unwrap::Error::Unknown { what, value } => {
            Err(Error::NeedsNewer(refrain_format::Error::Unsupported { what, value: value.into() }))
        }
        unwrap::Error::NoCodec | unwrap::Error::EncoderDrift => {
            Err(Failure::NoXzEncoder(error).into())
        }
        unwrap::Error::OutOfMemory => {
            Err(Error::Resource("rebuild a file", std::io::ErrorKind::OutOfMemory.into()))
        }
        error => {
            blocks.fault(0, Flaw::WrongRecipe(error));
            Ok(())
        }
    }
}
