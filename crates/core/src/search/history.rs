//! Searching all the history of git repositories, each blob, commit and tag once.

use std::collections::{BTreeMap, BTreeSet};

use refrain_unwrap::git::{Candidate, ObjectFile, Repository, Sifted, repository_of};
use refrain_unwrap::members::recognise;
use refrain_unwrap::{Span, TAIL_BYTES};

use super::hits::Hits;
use super::holders::{Holders, nested};
use super::inside::Inside;
use super::lines::Lines;
use super::reports::{Holding, Searched, Subject};
use super::request::SearchedFile;
use crate::git::{ObjectSource, Session};
use crate::members::Omission;
use crate::name::{self, INSIDE};
use crate::{Error, Result};

/// What the names of the objects in the member at `path` start with: the path of its repository, or
/// else its own, and what leads into that.
fn prefix_in_container(path: &[u8]) -> Vec<u8> {
    let start = name::containers(path).next_back().map_or(0, |outer| outer.len() + INSIDE.len());
    match repository_of(&path[start..]) {
        None if start == path.len() => path.to_vec(),
        folder => {
            [&path[..start + folder.map_or(path.len() - start, <[u8]>::len)], INSIDE].concat()
        }
    }
}

/// The files of one repository that are contents of the archive.
#[derive(Default)]
pub struct Group {
    /// See [`prefix_in_container`]. It is empty unless the repository is in a container.
    prefix: Vec<u8>,
    pub sources: Vec<ObjectSource>,
    holdings: Vec<Holding>,
}

/// The repositories that these `contents` lie in, under every name that they have.
pub fn groups(holders: &Holders, files: &[SearchedFile], contents: &BTreeSet<u64>) -> Vec<Group> {
    let mut groups = BTreeMap::<_, Group>::new();
    for &content in contents {
        let _: Result<()> = holders.for_each(content, None, &mut |user, member| {
            let SearchedFile { entry, snapshots, .. } = &files[user as usize];
            let folder = repository_of(&entry.path).filter(|_| member.is_none());
            let prefix = member.map(prefix_in_container).unwrap_or_default();
            let group = groups.entry((folder.unwrap_or(&entry.path), prefix.clone())).or_default();
            group.prefix = prefix;
            group
                .sources
                .push(ObjectSource { content, path: member.unwrap_or(&entry.path).into() });
            group.holdings.push(Holding {
                file: user,
                folder: folder.map(<[u8]>::len),
                snapshots: snapshots.clone(),
            });
            Ok(())
        });
    }
    groups.into_values().collect()
}

/// The fewest holdings that are in the same snapshots as `all`.
fn merged<'h>(all: impl Iterator<Item = &'h Holding>) -> Vec<Holding> {
    let mut all = Vec::from_iter(all.cloned());
    all.sort_unstable_by_key(|holding| holding.snapshots.start);
    all.dedup_by(|later, kept| {
        let overlaps = later.snapshots.start <= kept.snapshots.end;
        if overlaps {
            kept.file = kept.file.min(later.file);
            kept.snapshots.end = kept.snapshots.end.max(later.snapshots.end);
        }
        overlaps
    });
    all
}

/// What lasts from one repository to the next.
#[derive(Default)]
pub struct Progress {
    sifted: Sifted,
    /// The contents whose other bytes have been searched.
    framed: BTreeSet<u64>,
}

impl<E: From<Error>> Inside<'_, '_, E> {
    /// The `repository` has the sources of `group` with these `indices`.
    pub fn search_group(
        &mut self,
        group: &Group,
        (session, repository, indices): (&Session, &Repository, &[usize]),
        progress: &mut Progress,
        levels: usize,
    ) -> Result<(), E> {
        for Candidate { object, name, files } in
            self.candidates(session, repository, &mut progress.sifted)?
        {
            let holdings = merged(files.into_iter().map(|file| &group.holdings[indices[file]]));
            let member = [&group.prefix[..], &name].concat();
            let searched =
                Searched { subject: Subject::Repository(&holdings), member: Some(&member) };
            self.search_file(searched, &session.run(|| repository.data(object))?, levels)?;
        }
        for (file, &index) in indices.iter().enumerate() {
            let content = group.sources[index].content;
            if progress.framed.insert(content) {
                self.search_rest(Searched::content(content), repository, file)?;
            }
        }
        Ok(())
    }

    /// Searches git's `files`, which are members of what is `searched` with these paths in it.
    pub fn search_git_members(
        &mut self,
        searched: Searched,
        files: Vec<(Vec<u8>, Span)>,
        levels: usize,
    ) -> Result<(), E> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        files
            .into_iter()
            .for_each(|file| groups.entry(prefix_in_container(&file.0)).or_default().push(file));
        for (prefix, files) in groups {
            Session::with(self.reading, self.opener.arena, |session| {
                let (rebuilder, allowance) = (session.rebuilder, &mut self.allowance);
                let repository = &session.run(|| {
                    let open = |(path, bytes): &(Vec<u8>, Span)| {
                        ObjectFile::of_bytes(rebuilder, bytes, path, allowance)
                    };
                    Repository::new(rebuilder, files.iter().map(open).collect::<Result<_, _>>()?)
                })?;
                let outer = searched.member.unwrap_or_default();
                for Candidate { object, name, .. } in
                    self.candidates(session, repository, &mut Sifted::default())?
                {
                    let member = nested(outer, &[&prefix[..], &name].concat());
                    let data = session.run(|| repository.data(object))?;
                    self.search_file(
                        Searched { member: Some(&member), ..searched },
                        &data,
                        levels,
                    )?;
                }
                files.iter().enumerate().try_for_each(|(index, (path, _))| {
                    self.search_rest(
                        Searched { member: Some(&nested(outer, path)), ..searched },
                        repository,
                        index,
                    )
                })
            })?;
        }
        Ok(())
    }

    /// The objects that match, and those that are containers.
    fn candidates(
        &self,
        session: &Session,
        repository: &Repository,
        sifted: &mut Sifted,
    ) -> Result<Vec<Candidate>> {
        let (pattern, zeros, resources) =
            (self.lines.pattern(), self.zeros, self.reading.resources());
        let may_match = |bytes: &[u8]| {
            let mut lines = Lines::new(pattern.clone(), Hits::new(false, resources));
            lines.begin(zeros);
            lines.add_all(bytes, true).is_err()
                || !lines.hits.is_empty()
                || recognise(bytes, &bytes[bytes.len().saturating_sub(TAIL_BYTES as usize)..])
                    .is_some()
        };
        session.run(|| repository.candidates(&may_match, sifted))
    }

    /// Searches what the repository's file with this `index` has besides objects.
    fn search_rest(
        &mut self,
        searched: Searched,
        repository: &Repository,
        index: usize,
    ) -> Result<(), E> {
        let file = &repository.files[index];
        file.problem
            .iter()
            .for_each(|it| self.reports.skipped(searched, Omission::Unlisted(it.clone())));
        self.search_framing(searched, &file.framing)
    }
}
