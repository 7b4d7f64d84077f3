//! One run of the pipeline: inputs in, one snapshot out.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_format::index::{Index, Settings};
use refrain_format::table::Place;
use refrain_parse::{paper, sampled};

use super::changes::Recheck;
use super::contents::Contents;
use super::encoder::Encoder;
use super::finder::{Finder, StoredText};
use super::inputs::Inputs;
use super::options::{PackOptions, Parser};
use super::origins::Origins;
use super::output::Output;
use super::recipe::Recipe;
use super::snapshot::{Snapshot, Totals};
use super::store::Store;
use super::streams::{Shape, Stream, add_file_stream, check_stream_names};
use super::text::{Coder, GrowingText};
use super::tree::Tree;
use super::writer::Writer;
use super::{Packed, files, from_tar, order, surprises, walk};
use crate::filter::Filter;
use crate::observer::{self, Meter, NoticeKind, Reporter, Stage};
use crate::sys::Inode;
use crate::workers::{Workers, thread_count};
use crate::{Archive, Error, Observer, Result, scratch};

/// Where the snapshot goes.
pub struct Target<'a> {
    pub out: &'a mut dyn Write,
    /// The length of what comes before.
    pub offset: u64,
    /// The archive that is appended to, and the entries of its last snapshot.
    pub old: Option<(&'a Archive, &'a [&'a Entry])>,
    /// Parity in hundredths of a percent.
    pub parity: u16,
}

/// Inputs that have been found and ordered, and are ready to be read.
pub struct Session<'a> {
    options: &'a PackOptions,
    observer: &'a dyn Observer,
    pub reporter: Reporter<'a>,
    streams: Vec<Stream<'a>>,
    filter: Filter,
    /// The record of where the inputs lie, for the snapshot unless it is taken first.
    pub origins: Option<Vec<u8>>,
    /// The files that this run writes.
    pub own_files: Vec<Inode>,
    tree: Arc<Tree>,
    order: Vec<u32>,
    readers: Workers,
}

impl<'a> Session<'a> {
    /// Walks `paths`, leaving out `output`.
    pub fn prepare(
        paths: &[PathBuf],
        streams: Vec<Stream<'a>>,
        options: &'a PackOptions,
        output: Option<&Output>,
        mut origins: Origins,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        options.check()?;
        let (filter, reporter) = (Filter::new(&options.walk)?, Reporter::new(observer));
        if let Some(output) = output {
            output.check_paths(paths, !streams.is_empty(), &reporter)?;
        }
        let inputs = Inputs::resolve(paths, options.walk.dereference, &mut origins, &reporter)?;
        let readers = Workers::for_files(thread_count(options.threads))?;
        let (tree, order) = readers.install(|| {
            let mut tree = walk::walk(inputs, options, &filter, output, &reporter)?;
            tree.link_names();
            let items: Vec<_> = tree
                .nodes
                .iter()
                .map(|node| (&node.entry.path[..], Some(node.data_bytes).filter(|&size| size > 0)))
                .collect();
            let order = order::versions_together(&items);
            Ok::<_, Error>((tree, order))
        })?;
        check_stream_names(&streams, &tree)?;
        surprises::warn_of_inputs(&tree, &options.walk, output, &reporter);
        Ok(Self {
            options,
            observer,
            reporter,
            streams,
            filter,
            origins: origins.finish(),
            own_files: output.iter().map(|output| output.stat.inode).collect(),
            tree: Arc::new(tree),
            order,
            readers,
        })
    }

    fn input_bytes(&self) -> Option<u64> {
        self.streams.is_empty().then(|| self.tree.nodes.iter().map(|node| node.data_bytes).sum())
    }

    /// Writes the snapshot. The sizes in the result leave out parity.
    pub fn write(&mut self, target: Target) -> Result<Packed> {
        let Target { out, offset, old, parity } = target;
        let (old, old_entries) = old.unzip();
        let (place, weight) =
            old.map_or(Ok((Place { snapshot: 1, ..Place::default() }, 0)), Archive::next_place)?;
        let recipe = Recipe::new(
            self.options,
            self.input_bytes().map(|bytes| bytes.saturating_add(place.first_position)),
        );
        let (mut streams, origins) = (std::mem::take(&mut self.streams), self.origins.take());
        let meter =
            self.reporter.meter(Stage::Packing, self.input_bytes().filter(|_| streams.is_empty()));
        let gathering = Gathering {
            session: self,
            recipe,
            old,
            old_entries: old_entries.unwrap_or_default(),
            old_bytes: place.first_position,
        };

        let foreseen = if self.options.parser == Parser::Paper {
            gathering.foresee(&mut streams)?
        } else {
            None
        };
        let settings = Settings {
            parser: foreseen.is_some().into(),
            level: self.options.level,
            codec: recipe.codec() as u8,
            memory: recipe.memory,
            epsilon: self.options.epsilon.filter(|_| foreseen.is_some()).unwrap_or(0.0),
            passes: foreseen.as_ref().map_or(1, |parse| parse.passes),
            parity,
        };
        let finder = match foreseen {
            Some(parse) => Finder::Foreseen(parse.repeats.into()),
            None => Finder::Sampled(
                sampled::Parser::new(recipe.tuning)
                    .map_err(|error| Error::Resource("allocate the parser's tables", error))?
                    .into(),
            ),
        };
        let threads = thread_count(self.options.threads);
        let encoder =
            Encoder::new(Writer::new(out, offset, weight, old.is_some(), threads)?, recipe, place);
        let coder = Coder::new(encoder, finder, threads)?;
        let (mut snapshot, read_whole) =
            gathering.gather(&mut streams, Some(coder), &self.reporter, &meter)?;
        let removed = snapshot.add_removals(&meter)?;
        let meter = self.reporter.meter(Stage::Finishing, None);
        let Some((mut encoder, digest)) = snapshot.contents.text.finish(&meter)? else {
            return Err(Error::Failed("the snapshot has no encoder".into()));
        };
        encoder.flush(&meter)?;
        let recheck =
            Recheck { tree: &self.tree, filter: &self.filter, own_files: &self.own_files };
        let index = Index {
            snapshot: place.snapshot,
            text_start: place.first_position,
            digest,
            is_from_top: snapshot.is_from_top,
            settings,
            blocks: Vec::new(),
        };
        let finish = || encoder.finish(index, origins, &meter);
        let archive_bytes = recheck.around(read_whole, &self.readers, &self.reporter, finish)?;
        let Totals { entries, files, input_bytes } = snapshot.totals;
        let problems = self.reporter.losses();
        Ok(Packed {
            snapshot: place.snapshot,
            entries,
            files,
            input_bytes,
            archive_bytes,
            removed,
            added_bytes: archive_bytes - offset,
            problems,
        })
    }
}

/// All that is needed to read the inputs into a text, which the paper's parser needs done twice.
struct Gathering<'g, 'a> {
    session: &'g Session<'a>,
    recipe: Recipe,
    old: Option<&'g Archive>,
    old_entries: &'g [&'g Entry],
    old_bytes: u64,
}

impl<'g> Gathering<'g, '_> {
    fn gather(
        &self,
        streams: &mut [Stream],
        coder: Option<Coder<'g>>,
        reporter: &Reporter,
        meter: &Meter,
    ) -> Result<(Snapshot<'g>, Vec<u32>)> {
        let Session { options, tree, filter, order, readers, .. } = self.session;
        let mut contents = Contents::new(GrowingText::new(
            Store::new(&self.recipe, tree.clone()),
            coder,
            self.old_bytes,
        ));
        if let Some(old) = self.old {
            let meter = reporter.meter(Stage::Decoding, Some(self.old_bytes));
            old.replay_checked(self.recipe.memory / 4, &meter, &mut |bytes| {
                contents.text.push(bytes, &meter)
            })?;
            old.catalog()?
                .contents()
                .for_each(|located| contents.remember(located.position, located.content));
        }
        let catalog = self.old.map(Archive::catalog).transpose()?;
        let folders_are_whole = options.walk.recursion || tree.inputs.roots.is_empty();
        let mut snapshot = Snapshot::new(contents, self.old_entries, catalog, folders_are_whole);
        if options.replace_all {
            snapshot.replace_under(b"");
        }
        let mut importer = from_tar::Importer::new(options, filter, reporter, meter);
        for Stream { label, reader, shape } in streams {
            match shape {
                Shape::File => {
                    add_file_stream(&mut snapshot, label, reader, options, reporter, meter)?
                }
                Shape::Tar(folder) => importer.import(&mut snapshot, label, reader, folder)?,
            }
        }
        if tree.inputs.is_root(b"") && folders_are_whole {
            snapshot.replace_everything();
        }
        tree.unreadable.iter().for_each(|path| snapshot.keep_old(path));
        let read_whole = files::add_tree(&mut snapshot, tree, order, readers, reporter, meter)?;
        let walked = tree.nodes.iter().map(|node| &node.entry.path[..]);
        snapshot.check_folders(walked.chain(importer.paths()))?;
        Ok((snapshot, read_whole))
    }

    /// Runs the paper's parser on a first reading of the inputs. It gives nothing if they changed
    /// under it, and the sampled parser must stand in.
    fn foresee(&self, streams: &mut [Stream]) -> Result<Option<paper::Parse>> {
        let Session { options, observer, reporter, .. } = self.session;
        let paper_options = paper::Options::default()
            .epsilon(options.epsilon)
            .threads(thread_count(options.threads))
            .memory(self.recipe.tuning.table_bytes as u64)
            .shortest(self.recipe.tuning.shortest.distant as u64 / 2)
            .start(self.old_bytes)
            .force(options.force);
        let progress_only = |progress| observer.progress(progress);
        let quiet = Reporter::new(&progress_only);
        let meter =
            quiet.meter(Stage::Packing, self.session.input_bytes().filter(|_| streams.is_empty()));
        let mut spools = Vec::new();
        for stream in streams.iter_mut() {
            let spool = Arc::new(scratch::spool(&mut stream.reader, &stream.label, &meter)?);
            stream.reader = Box::new(spool.clone());
            spools.push(spool);
        }
        let text =
            StoredText::from(self.gather(streams, None, &quiet, &meter)?.0.contents.text.store);
        spools.iter_mut().try_for_each(Seek::rewind).map_err(scratch::failure)?;
        match paper::parse(&text, &paper_options, observer::passes(*observer)) {
            Err(paper::Error::Read(_)) => {
                reporter.notice(
                    NoticeKind::Remark,
                    b"--parser paper",
                    "an input changed between passes, so the sampled parser was used",
                );
                Ok(None)
            }
            parsed => {
                parsed.map(Some).map_err(|error| Error::paper(error, Path::new("the inputs")))
            }
        }
    }
}
