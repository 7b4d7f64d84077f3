//! Finding the objects that may match a search, and naming them.

use std::collections::HashMap;

use super::Repository;
use crate::error::Result;
use crate::formats::git::chains::Chains;
use crate::formats::git::database::{Commits, Walk};
use crate::formats::git::object::{Id, ObjectType};
use crate::limits::LISTING_BYTES;
use crate::parallel::each_weighed;

/// The stored objects that are known not to match, so that forks need not read them again. They are
/// listed by the serial numbers of their increments.
#[derive(Default)]
pub struct Sifted(HashMap<u64, Vec<bool>>);

pub struct Candidate {
    pub object: u32,
    /// The first commit and path that have it, as `commit:path`, or else its id.
    pub name: Vec<u8>,
    /// The indices of the files that have it.
    pub files: Vec<usize>,
}

impl Repository<'_> {
    /// The blobs that `may_match` in the order of history, and then such commits, tags and other blobs.
    /// One that is too long to hold always may.
    pub fn candidates(
        &self,
        may_match: &(dyn Fn(&[u8]) -> bool + Sync),
        sifted: &mut Sifted,
    ) -> Result<Vec<Candidate>> {
        let Self { job, database, .. } = self;
        let key = |object| database.stored(object).map(|(store, number)| store.link(number).0);
        let is_sifted = |(serial, index)| {
            sifted.0.get(&serial).and_then(|it| it.get(index as usize)) == Some(&true)
        };
        let all = database.objects();
        let is_open = |&it: &u32| {
            database.object_type(it) != Some(ObjectType::Tree) && !key(it).is_some_and(is_sifted)
        };
        let open = Vec::from_iter(all.iter().copied().filter(is_open));
        let mut found = Vec::new();
        each_weighed(
            &open,
            |&object| database.size(object),
            |&object| Ok(database.object(job, object)?.held().is_none_or(may_match)),
            |&object, may_match| {
                if may_match {
                    found.push(object);
                } else if let Some((serial, index)) = key(object) {
                    let known = sifted.0.entry(serial).or_default();
                    known.resize(known.len().max(index as usize + 1), false);
                    known[index as usize] = true;
                }
                Ok(())
            },
        )?;

        let mut files =
            HashMap::<_, _>::from_iter(found.iter().map(|&object| (object, Vec::new())));
        for (index, file) in self.files.iter().enumerate().filter(|_| !found.is_empty()) {
            for object in &file.objects {
                files.get_mut(object).into_iter().for_each(|files| files.push(index));
            }
        }
        let id = |object| Id::new(database.id(object)).to_string().into_bytes();
        let (mut reached, mut name_bytes) = (Vec::new(), 0);
        let blobs =
            found.iter().filter(|&&it| database.object_type(it) == Some(ObjectType::Blob)).count();
        if blobs > 0 {
            let commits = Commits::read(job, database, &all)?;
            Walk::new(job, database, database.count()).history(&commits, |commit, visit| {
                // Past the limit, blobs are named by their ids.
                if name_bytes < LISTING_BYTES
                    && let Some(files) = files.remove(&visit.number)
                {
                    let name = [&id(commit.number), &b":"[..], visit.path].concat();
                    name_bytes += name.len() as u64;
                    reached.push(Candidate { object: visit.number, name, files });
                }
                Ok(reached.len() < blobs)
            })?;
        }
        let mut others = Vec::from_iter(files.into_iter().map(|(object, files)| Candidate {
            object,
            name: id(object),
            files,
        }));
        others.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        reached.extend(others);
        Ok(reached)
    }
}
