//! Finding the object that a revision names, by the rules of gitrevisions(7) that need no reflog.

use std::collections::HashMap;

use super::Repository;
use crate::error::Result;
use crate::formats::git::object::{Id, ObjectType};
use crate::formats::git::parse::{Commit, id_line};

/// git takes no shorter start of an id.
const SHORTEST_PREFIX: usize = 4;
/// The most refs that may lead one to another.
const MOST_SYMBOLIC: usize = 5;

/// Each ref's value: an id in hexadecimal, or `ref: ` and the name of another.
#[derive(Clone, Default)]
pub struct Refs(HashMap<Vec<u8>, Vec<u8>>);

impl Refs {
    /// Adds those in `packed-refs`, or in a bundle's header. They yield to loose ones.
    pub fn add_packed(&mut self, text: &[u8]) {
        for line in text.split(|&byte| byte == b'\n').take_while(|line| !line.is_empty()) {
            if let Some((id, name)) = memchr::memchr(b' ', line).map(|space| line.split_at(space))
                && Id::from_hex(id).is_some()
            {
                self.0.entry(name[1..].into()).or_insert(id.into());
            }
        }
    }

    pub fn add_loose(&mut self, name: &[u8], text: &[u8]) {
        self.0.insert(name.into(), text.trim_ascii().into());
    }

    fn find(&self, name: &[u8]) -> Option<Id> {
        let places = [
            ("", ""),
            ("refs/", ""),
            ("refs/tags/", ""),
            ("refs/heads/", ""),
            ("refs/remotes/", ""),
            ("refs/remotes/", "/HEAD"),
        ];
        places.into_iter().find_map(|(before, after)| {
            let first = self.0.get(&[before.as_bytes(), name, after.as_bytes()].concat());
            let next = |value: &&Vec<u8>| self.0.get(value.strip_prefix(b"ref:")?.trim_ascii());
            std::iter::successors(first, next)
                .take(MOST_SYMBOLIC + 1)
                .find_map(|it| Id::from_hex(it))
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRevision {
    #[error("the repository has no branch, tag or object of that name")]
    Unknown,
    #[error("several objects have ids that start so")]
    Ambiguous,
    #[error("the repository lacks the object {0}")]
    Lacking(Id),
    #[error("there is no such parent")]
    NoParent,
    #[error("it is no commit or tree, so no path can follow it")]
    NoTree,
    #[error("it is a tree, so a colon must follow it")]
    IsTree,
}

pub type Resolved<T> = Result<Result<T, BadRevision>>;

/// Ends the function if a revision is bad, as `?` does for any other error.
macro_rules! good {
    ($resolved:expr) => {
        match $resolved {
            Ok(value) => value,
            Err(bad) => return Ok(Err(bad)),
        }
    };
}

impl Repository<'_> {
    /// The blob, commit or tag that `revision` names.
    pub fn object_named(&self, refs: &Refs, revision: &[u8]) -> Resolved<u32> {
        let is_tree = |object| self.database.object_type(object) == Some(ObjectType::Tree);
        Ok(self
            .resolve(refs, revision)?
            .and_then(|it| if is_tree(it) { Err(BadRevision::IsTree) } else { Ok(it) }))
    }

    /// The tree of `revision`, and the time of its commit or else 0.
    pub fn tree_named(&self, refs: &Refs, revision: &[u8]) -> Resolved<(u32, u64)> {
        let (object, time) = match good!(self.peel(good!(self.resolve(refs, revision)?))?) {
            (_, Some(commit)) => (good!(self.find(commit.tree)), commit.time),
            (object, None) => (object, 0),
        };
        let is_tree = self.database.object_type(object) == Some(ObjectType::Tree);
        Ok(if is_tree { Ok((object, time)) } else { Err(BadRevision::NoTree) })
    }

    fn find(&self, id: Id) -> Result<u32, BadRevision> {
        self.database.find(&id).ok_or(BadRevision::Lacking(id))
    }

    fn resolve(&self, refs: &Refs, revision: &[u8]) -> Resolved<u32> {
        let is_step = |byte: &u8| b"~^".contains(byte);
        let (name, steps) =
            revision.split_at(revision.iter().position(is_step).unwrap_or(revision.len()));
        let mut object = good!(match Id::from_hex(name)
            .filter(|id| id.len() == self.database.width)
            .or_else(|| refs.find(name))
        {
            Some(id) => self.find(id),
            None => self.find_prefix(name),
        });
        for step in steps.chunk_by(|_, next| !is_step(next)) {
            let number = if step.len() == 1 {
                Some(1)
            } else {
                str::from_utf8(&step[1..]).ok().and_then(|it| it.parse().ok())
            };
            let number: usize = good!(number.ok_or(BadRevision::Unknown));
            let (generations, parent) =
                if step[0] == b'~' { (number, 1) } else { (number.min(1), number) };
            object = good!(self.peel(object)?).0;
            for _ in 0..generations {
                let parents =
                    good!(self.peel(object)?).1.map(|commit| commit.parents).unwrap_or_default();
                object =
                    good!(self.find(*good!(parents.get(parent - 1).ok_or(BadRevision::NoParent))));
            }
        }
        Ok(Ok(object))
    }

    fn find_prefix(&self, digits: &[u8]) -> Result<u32, BadRevision> {
        let digit = |id: &[u8], at: usize| {
            id.get(at / 2).map(|byte| u32::from(byte >> (4 - at % 2 * 4) & 15))
        };
        let wanted: Option<Vec<_>> = digits.iter().map(|&it| char::from(it).to_digit(16)).collect();
        let wanted = wanted.filter(|it| it.len() >= SHORTEST_PREFIX).ok_or(BadRevision::Unknown)?;
        let starts_so = |&object: &u32| {
            (0..wanted.len()).all(|at| digit(self.database.id(object), at) == Some(wanted[at]))
        };
        match Vec::from_iter(self.database.objects().into_iter().filter(starts_so))[..] {
            [] => Err(BadRevision::Unknown),
            [only] => Ok(only),
            _ => Err(BadRevision::Ambiguous),
        }
    }

    /// What `object` is a tag of, through any number of tags, and what that says if it is a commit.
    fn peel(&self, mut object: u32) -> Resolved<(u32, Option<Commit>)> {
        while let Some(own_type @ (ObjectType::Tag | ObjectType::Commit)) =
            self.database.object_type(object)
        {
            let data = self.database.object(&self.job, object)?;
            let text = data.held().unwrap_or_default();
            match id_line(text, "object ").filter(|_| own_type == ObjectType::Tag) {
                Some((id, _)) => object = good!(self.find(id)),
                None => return Ok(Ok((object, Commit::parse(text)))),
            }
        }
        Ok(Ok((object, None)))
    }
}
