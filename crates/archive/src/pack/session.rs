//! One pack, from the walk of its inputs to the end of its snapshot.

use std::io::Write;
use std::sync::Arc;
use std::time::SystemTime;

use refrain_core::blocks::Key;
use refrain_core::pack::{Notes, OldArchive, Packing, Written};
use refrain_core::storage::Resources;
use refrain_core::work::Reporter;
use refrain_format::details::Details;

use super::inputs::{Given, Inputs};
use super::memo::Memo;
use super::options::PackOptions;
use crate::fs::Originals;
use crate::fs::filter::Filter;
use crate::fs::storage::{file_workers, resources};
use crate::fs::tree::origins::Origins;
use crate::fs::tree::seen::Seen;
use crate::fs::tree::{OutputFile, Recheck, Roots, TreeInput, walk, warn_of_inputs};
use crate::keys::ArchiveKey;
use crate::report::{Misuse, Result};
use crate::sys::Inode;

/// What a pack goes by.
pub struct Rules<'a> {
    pub options: PackOptions,
    pub reporter: Reporter<'a>,
    pub filter: Filter,
    pub resources: Resources,
    /// That of the archive that is written, if it is encrypted.
    pub key: Option<Key>,
}

impl<'a> Rules<'a> {
    pub fn new(options: PackOptions, reporter: Reporter<'a>) -> Result<Self> {
        options.check()?;
        let filter = Filter::new(&options.walk)?;
        Ok(Self { resources: resources(options.threads), options, reporter, filter, key: None })
    }

    /// Those for a new archive, which gets a key if it is to be encrypted.
    pub fn for_new_archive(options: PackOptions, reporter: Reporter<'a>) -> Result<Self> {
        let rules = Self::new(options, reporter)?;
        let PackOptions { encryption, keys, .. } = &rules.options;
        match encryption.as_ref().map_or(Ok(None), ArchiveKey::new)? {
            Some(archive_key) => Ok(rules.with_key(archive_key.key())),
            None if keys.is_empty() => Ok(rules),
            None => Err(Misuse::KeysForNewArchive.into()),
        }
    }

    pub fn with_key(mut self, key: Key) -> Self {
        self.resources.is_secret = true;
        Self { key: Some(key), ..self }
    }

    /// How to write a snapshot after any `old` ones, which is to get `parity`.
    pub fn packing<'p>(&'p self, old: Option<OldArchive<'p>>, parity: u16) -> Packing<'p> {
        Packing {
            compression: &self.options.compression,
            resources: self.resources,
            reporter: &self.reporter,
            old,
            replace_all: self.options.replace_all,
            parity,
            key: self.key.clone(),
        }
    }
}

/// Inputs that have been found and ordered, and are ready to be read.
pub struct Session<'a> {
    rules: &'a Rules<'a>,
    inputs: Inputs<'a>,
    /// The files behind all the inputs.
    pub originals: Originals,
    /// The record of where the inputs lie, for the snapshot unless it is taken first.
    pub origins: Option<Vec<u8>>,
    /// The files that this pack writes.
    own_files: Vec<Inode>,
}

impl<'a> Session<'a> {
    /// Walks the given paths, leaving out `output`.
    pub fn new(
        rules: &'a Rules,
        given: Given<'a>,
        output: Option<&OutputFile>,
        mut origins: Origins,
        seen: Seen,
    ) -> Result<Self> {
        let Rules { options, reporter, filter, resources, .. } = rules;
        if let Some(output) = output {
            output.check_paths(&given.paths, given.has_only_paths(), reporter)?;
        }
        let roots = Roots::resolve(&given.paths, options.walk.dereference, &mut origins, reporter)?;
        let readers = file_workers(*resources)?;
        let tree = readers.install(|| walk(roots, options.kept, filter, output, reporter))?;
        let tree = Arc::new(tree);
        let walked = TreeInput::new(tree.clone(), seen, options.walk.recursion, readers);
        let originals = given.paths.iter().fold(given.originals.clone(), Originals::path);
        let inputs = Inputs::new(given, walked, options.kept, filter, *resources)?;
        warn_of_inputs(&tree, &options.walk, output, reporter);
        let own_files = output.iter().map(|output| output.stat.inode).collect();
        Ok(Self { rules, inputs, originals, origins: origins.finish(), own_files })
    }

    /// Says that these are no new files of the tree, should they lie there.
    pub fn will_write(&mut self, files: impl IntoIterator<Item = Inode>) {
        self.own_files.extend(files);
    }

    /// Writes the snapshot, which is to get `parity`. The sizes in the result leave that out.
    pub fn write(
        mut self,
        out: &mut dyn Write,
        old: Option<OldArchive>,
        parity: u16,
    ) -> Result<(Written, Memo)> {
        let Rules { options, reporter, filter, .. } = self.rules;
        let packing = self.rules.packing(old, parity);
        let read_from = SystemTime::now();
        let mut closing = packing.write(&mut self.inputs.in_order(), out)?;
        let unread_bytes = self.inputs.walked.unread_bytes();
        let TreeInput { tree, readers, read_whole, contents, seen, .. } = self.inputs.walked;
        let resolve = |(node, content)| Some((node, closing.tickets.number(content)?));
        let contents = contents.into_iter().filter_map(resolve).collect();
        let recheck = Recheck { tree: &tree, filter, own_files: &self.own_files };
        recheck.around(read_whole, &readers, reporter, || closing.wait())?;
        let (problems, changed) = (reporter.losses(), reporter.changes());
        let details = Details { skipped: problems - changed, changed, date: options.date };
        let notes = Notes { label: options.label.clone(), origins: self.origins, details };
        let mut written = closing.finish(notes)?;
        written.packed.problems = problems;
        written.packed.read_bytes = written.packed.input_bytes.saturating_sub(unread_bytes);
        let old_entries = old.map_or(0, |old| old.entries.len());
        Ok((written, Memo { seen, tree, contents, read_from, old_entries, workers: readers }))
    }
}
