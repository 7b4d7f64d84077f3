//! Listing the revisions of git repositories that have been asked for.

use std::collections::BTreeMap;
use std::ops::Range;

use refrain_format::entry::{Entry, EntryKind, Time};
use refrain_unwrap::git::{BadRevision, Refs, Repository};
use refrain_unwrap::members::{Allowance, Data, Listing, Member, MemberKind, Opener};
use refrain_unwrap::{self as unwrap, Span};

use super::by_bytes::{Measured, measure};
use super::gather::new_arena;
use super::overlay::Omission;
use super::reach::Reach;
use super::repositories::{Repositories, within};
use crate::catalog::Version;
use crate::git::{ObjectSource, Session, open_each};
use crate::read::{ContentCache, Reading, Wanted};
use crate::{Error, Result, name};

/// The most that is read of `packed-refs`, of a loose ref or of a bundle's header.
const REFS_BYTES: u64 = 256 << 20;

/// A repository as it was for some snapshots, and what has been typed in it.
pub struct Plan {
    /// That of its folder, or of a bundle.
    pub path: Box<[u8]>,
    pub snapshots: Range<u64>,
    typed: Vec<Vec<u8>>,
    sources: Vec<ObjectSource>,
    refs: Refs,
}

pub struct Plans(pub Vec<Plan>);

/// The members for the plan with this `index`.
pub struct Listed {
    pub index: usize,
    pub measured: Measured,
    /// A content that they lie in.
    pub root: u64,
    pub omitted: Vec<(Box<[u8]>, Omission)>,
    pub lost: Vec<Box<[u8]>>,
}

fn source(Version { entry, .. }: &Version) -> Option<ObjectSource> {
    Some(ObjectSource { content: entry.content()?, path: entry.path.clone() })
}

impl Plans {
    /// Those for the repositories among `versions`, and for the `packs` that stand alone.
    pub fn new(
        reading: &Reading,
        versions: &[Version],
        packs: &[Version],
        reach: &dyn Reach,
    ) -> Result<Self> {
        let alone = |pack: &Version| Plan {
            path: pack.entry.path.clone(),
            snapshots: pack.snapshots.clone(),
            typed: reach.typed_inside(&pack.entry.path),
            sources: Vec::from_iter(source(pack)),
            refs: Refs::default(),
        };
        let mut plans =
            Vec::from_iter(packs.iter().map(alone).filter(|plan| !plan.typed.is_empty()));
        let repositories = Repositories::among(versions);
        let wanted =
            Vec::from_iter(repositories.iter().filter(|it| !reach.typed_inside(it.0).is_empty()));
        if wanted.is_empty() {
            return Ok(Self(plans));
        }
        let alternates = repositories.iter().flat_map(|(_, files)| &files.alternates);
        let small = wanted.iter().flat_map(|(_, files)| &files.refs).chain(alternates);
        let small = Wanted::numbered(reading.catalog, small.filter_map(|it| it.entry.content()));
        let cache = ContentCache::uncapped(reading, &small)?;
        // Without a loose ref that is lost, a packed one could give the wrong revision.
        reading.conclude(
            wanted
                .iter()
                .flat_map(|it| &it.1.refs)
                .map(|it| it.entry)
                .filter(|it| cache.file(it).is_none()),
        )?;
        let read = |version: &Version| {
            cache.file(version.entry).map_or(Ok(Vec::new()), |it| it.head(REFS_BYTES))
        };

        for (folder, files) in wanted {
            for snapshots in files.lives().into_iter().filter(|life| reach.opens(folder, life)) {
                let mut refs = Refs::default();
                for version in
                    files.refs.iter().filter(|it| it.snapshots.contains(&snapshots.start))
                {
                    match within(&version.entry.path, folder) {
                        b"packed-refs" => refs.add_packed(&read(version)?),
                        name => refs.add_loose(name, &read(version)?),
                    }
                }
                let objects = repositories
                    .objects(folder, snapshots.start, |it| read(it).unwrap_or_default());
                let sources = objects.into_iter().filter_map(source).collect();
                plans.push(Plan {
                    path: folder.into(),
                    snapshots,
                    typed: reach.typed_inside(folder),
                    sources,
                    refs,
                });
            }
        }
        Ok(Self(plans))
    }

    pub fn list(&self, reading: &Reading) -> Result<Vec<Listed>> {
        let sources = Vec::from_iter(self.0.iter().map(|plan| &plan.sources[..]));
        let mut listed = Vec::new();
        open_each::<Error>(
            reading,
            &new_arena(reading.resources()),
            &sources,
            &mut |index, session, repository, opened| {
                let plan = &self.0[index];
                let sizes =
                    plan.sources.iter().filter_map(|it| reading.catalog.content(it.content));
                let allowance = reading.allowance(sizes.map(|it| it.content.size).sum());
                let (listing, mut omitted) = plan.list(session, repository, allowance)?;
                let is_whole = omitted.is_empty()
                    && listing.members.iter().all(|it| matches!(it.kind, MemberKind::Plain));
                // A broken file is no matter, unless what was asked for may lie in it.
                for (file, &own) in repository.files.iter().zip(opened).filter(|_| !is_whole) {
                    let path = &plan.sources[own].path;
                    omitted.extend(
                        file.problem.clone().map(|it| (path.clone(), Omission::Unlisted(it))),
                    );
                }
                let lost = plan
                    .sources
                    .iter()
                    .enumerate()
                    .filter(|(own, _)| opened.binary_search(own).is_err());
                let opener =
                    Opener { arena: session.arena, watch: &|_| Ok(()), keeps_framing: false };
                listed.push(Listed {
                    index,
                    measured: session.run(|| measure(&opener, listing))?,
                    root: plan.sources.first().map_or(0, |source| source.content),
                    omitted,
                    lost: lost.map(|(_, source)| source.path.clone()).collect(),
                });
                Ok(())
            },
        )?;
        Ok(listed)
    }
}

type Omitted = Vec<(Box<[u8]>, Omission)>;

impl Plan {
    fn list(
        &self,
        session: &Session,
        repository: &Repository,
        mut allowance: Allowance,
    ) -> Result<(Listing, Omitted)> {
        let mut refs = self.refs.clone();
        if let [only] = &repository.files[..] {
            refs.add_packed(&session.run(|| only.framing.read(0..REFS_BYTES))?);
        }
        let (mut listing, mut omitted) = (Listing::default(), Vec::new());
        for (revision, prefix) in revisions(&self.typed) {
            match session
                .attempt(|| members(repository, &refs, (revision, prefix), &mut allowance))?
            {
                Ok(Ok(members)) => listing.members.extend(members),
                Ok(Err(bad)) => omitted.push((
                    name::in_repository(&self.path, revision).into(),
                    Omission::Revision(bad),
                )),
                Err(error) => omitted.push((self.path.clone(), Omission::Unlisted(error))),
            }
        }
        Ok((listing, omitted))
    }
}

/// Each revision in `typed`. One that has a colon after it comes with what all its paths start with.
fn revisions(typed: &[Vec<u8>]) -> Vec<(&[u8], Option<&[u8]>)> {
    let mut prefixes = BTreeMap::<_, &[u8]>::new();
    for typed in typed {
        let typed = if typed.is_empty() { b"HEAD:" } else { &typed[..] };
        let colon = memchr::memchr(b':', typed);
        let path = colon.map_or(&[][..], |colon| &typed[colon + 1..]);
        let path = path.split(|byte| b"*?[{".contains(byte)).next().unwrap_or_default();
        let known = prefixes
            .entry((&typed[..colon.unwrap_or(typed.len())], colon.is_some()))
            .or_insert(path);
        *known = &path[..known.iter().zip(path).take_while(|(a, b)| a == b).count()];
    }
    prefixes
        .into_iter()
        .map(|((revision, is_tree), prefix)| (revision, is_tree.then_some(prefix)))
        .collect()
}

/// With no prefix, the revision's object is itself the one member.
fn members(
    repository: &Repository,
    refs: &Refs,
    (revision, prefix): (&[u8], Option<&[u8]>),
    allowance: &mut Allowance,
) -> unwrap::Result<Result<Vec<Member>, BadRevision>> {
    let member = |path: &[u8], kind, mode, data: Span| Member {
        entry: Entry { mode, ..Entry::bare(path, kind) },
        kind: MemberKind::Plain,
        data: Data::Plain(data),
    };
    let Some(prefix) = prefix else {
        let data = repository.object_named(refs, revision)?.map(|object| repository.data(object));
        return Ok(match data {
            Ok(data) => Ok(vec![member(revision, EntryKind::File(None), 0o644, data?)]),
            Err(bad) => Err(bad),
        });
    };
    let (tree, time) = match repository.tree_named(refs, revision)? {
        Ok(found) => found,
        Err(bad) => return Ok(Err(bad)),
    };
    let mut members = vec![member(b"", EntryKind::Directory, 0o755, Span::default())];
    members.extend(repository.list(tree, prefix, allowance)?.members);
    for Member { entry, .. } in &mut members {
        entry.path = [revision, b":", &entry.path].concat().into();
        entry.mtime = Time { seconds: time.try_into().unwrap_or(0), nanoseconds: 0 };
    }
    Ok(Ok(members))
}
