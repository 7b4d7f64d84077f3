//! The inputs of one snapshot: as they are given, and ready to be read.

use std::path::PathBuf;

use refrain_core::pack::{Input, SnapshotInput};
use refrain_core::read::{Reader, Reading};
use refrain_core::storage::Resources;
use refrain_format::entry::{Entry, EntryKind, check_path};

use super::memory::{MemoryInput, NewEntry};
use super::stream::StreamInput;
use crate::fs::filter::Filter;
use crate::fs::tree::{Tree, TreeInput};
use crate::fs::{Kept, Originals, Pipe};
use crate::name::{self, Selection};
use crate::report::{Error, Misuse, Result};
use crate::tar::{Tar, TarInput};

#[derive(Default)]
pub struct Given<'a> {
    pub paths: Vec<PathBuf>,
    pub streams: Vec<Pipe<'a>>,
    pub tars: Vec<Tar<'a>>,
    pub entries: Vec<NewEntry<'a>>,
    pub snapshots: Vec<(Reader, Selection)>,
    /// The files that the streams, tars and snapshots are read from.
    pub originals: Originals,
}

impl Given<'_> {
    /// Whether there is anything besides the paths and the tars.
    fn has_named_data(&self) -> bool {
        !(self.streams.is_empty() && self.entries.is_empty() && self.snapshots.is_empty())
    }

    pub fn has_only_paths(&self) -> bool {
        self.tars.is_empty() && !self.has_named_data()
    }
}

pub struct Inputs<'a> {
    streams: Vec<StreamInput<'a>>,
    tars: TarInput<'a>,
    memory: MemoryInput<'a>,
    snapshots: Vec<SnapshotInput>,
    pub walked: TreeInput,
}

/// A name that an input needs, and whether other inputs may lie under it.
struct Claim {
    path: Vec<u8>,
    is_folder: bool,
}

impl<'a> Inputs<'a> {
    /// `walked` is what the walk of the given paths has found.
    pub fn new(
        mut given: Given<'a>,
        walked: TreeInput,
        kept: Kept,
        filter: &'a Filter,
        resources: Resources,
    ) -> Result<Self> {
        for (reader, _) in &mut given.snapshots {
            reader.resources.is_secret |= resources.is_secret;
        }
        let is_mixed =
            !given.tars.is_empty() && (given.has_named_data() || !given.paths.is_empty());
        let memory = MemoryInput::new(given.entries, kept, &walked.readers)?;
        let snapshots = given.snapshots.iter().map(choose).collect::<Result<Vec<_>>>()?;

        let streams = given.streams.iter().map(|stream| name::as_bytes(&stream.label));
        let folders = given.tars.iter().map(|tar| &tar.folder[..]).filter(|it| !it.is_empty());
        let mut claims = streams.chain(folders).map(Claim::whole).collect::<Result<Vec<_>>>()?;
        let entries = memory.entries().chain(snapshots.iter().flat_map(SnapshotInput::entries));
        claims.extend(entries.map(Claim::of));
        check_claims(claims, &walked.tree)?;
        if is_mixed {
            return Err(Misuse::TarsAmongOthers.into());
        }
        let streams =
            given.streams.into_iter().map(|pipe| StreamInput::new(pipe, kept, resources)).collect();
        Ok(Self {
            streams,
            tars: TarInput::new(given.tars, kept, filter, resources),
            memory,
            snapshots,
            walked,
        })
    }

    /// The inputs in the order in which they are fed. The tree is last, since only its files can be
    /// read again.
    pub fn in_order(&mut self) -> Vec<&mut dyn Input<Error>> {
        let mut all: Vec<&mut dyn Input<Error>> = Vec::new();
        all.extend(self.streams.iter_mut().map(|stream| stream as &mut dyn Input<Error>));
        all.extend(self.snapshots.iter_mut().map(|snapshot| snapshot as &mut dyn Input<Error>));
        all.extend([&mut self.tars as &mut dyn Input<Error>, &mut self.memory, &mut self.walked]);
        all
    }
}

fn choose((reader, selection): &(Reader, Selection)) -> Result<SnapshotInput> {
    let reading = Reading::new(reader, &())?;
    Ok(SnapshotInput::new(&reading, &selection.choose(&reading, &reading.entries())?)?)
}

impl Claim {
    /// A claim on the name `typed` and on everything under it.
    fn whole(typed: &[u8]) -> Result<Self> {
        let path = name::tidy(typed);
        check_path(&path).map_err(|why| Misuse::BadName(typed.into(), why))?;
        Ok(Self { path, is_folder: false })
    }

    fn of(entry: &Entry) -> Self {
        Self { path: entry.path.to_vec(), is_folder: entry.kind == EntryKind::Directory }
    }

    /// Whether the path `later`, which follows this one in tree order, conflicts with this claim.
    fn excludes(&self, later: &[u8]) -> bool {
        later == self.path || !self.is_folder && name::is_within(later, &self.path)
    }
}

fn check_claims(mut claims: Vec<Claim>, tree: &Tree) -> Result<(), Misuse> {
    // In this order, whatever lies under a path comes straight after it.
    claims.sort_by(|a, b| name::tree_order(&a.path, &b.path));
    let first_within = |path: &[u8]| tree.within(path).first().map(|node| &node.entry);
    let is_no_folder = |path: &[u8]| {
        first_within(path).is_some_and(|it| *it.path == *path && it.kind != EntryKind::Directory)
    };
    for (index, claim) in claims.iter().enumerate() {
        if claims[..index].last().is_some_and(|before| before.excludes(&claim.path))
            || first_within(&claim.path).is_some_and(|entry| claim.excludes(&entry.path))
            || name::ancestors(&claim.path).any(is_no_folder)
        {
            return Err(Misuse::NameTaken(claim.path.clone()));
        }
    }
    Ok(())
}
