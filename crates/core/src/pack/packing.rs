//! One run of the pipeline: inputs in, one snapshot out.

use std::io::Write;

use refrain_format::index::{Index, Settings};
use refrain_format::table::TableHeader;
use refrain_format::{header, limits};
use refrain_parse::paper;

use super::builder::SnapshotBuilder;
use super::closing::Closing;
use super::input::Input;
use super::old::OldArchive;
use crate::blocks::{BlockWriter, Key, Sealer};
use crate::storage::Resources;
use crate::text::write::{
    Compression, Deduplicator, Discard, Encoder, FinishedText, Parsed, Parser, Parsing, Recorder,
    Strategy, TextStore,
};
use crate::work::{Meter, NoticeKind, Reporter, Stage, Workers};
use crate::{Error, Refusal, Result};

/// How a snapshot is to be written.
pub struct Packing<'a> {
    pub compression: &'a Compression,
    pub resources: Resources,
    pub reporter: &'a Reporter<'a>,
    pub old: Option<OldArchive<'a>>,
    /// Whether the snapshot holds its inputs and nothing else.
    pub replace_all: bool,
    /// The share of parity that the caller will add, in hundredths of a percent.
    pub parity: u16,
    /// The key of a new archive, if it is to be encrypted. An old one has its own.
    pub key: Option<Key>,
}

impl<'a> Packing<'a> {
    /// `out` takes a whole new archive, or what follows the last snapshot of the previous one.
    pub fn write<E: From<Error>>(
        &self,
        inputs: &mut [&mut dyn Input<E>],
        out: &'a mut dyn Write,
    ) -> Result<Closing<'a>, E> {
        let (header, writer) = self.begin(out)?;
        let start = self.old.map_or(header::LEN as u64, |old| old.reading.layout.body_end());
        let old_bytes = header.first_position;
        let size = inputs.iter().try_fold(0u64, |sum, input| sum.checked_add(input.size()?));
        let mut strategy =
            Strategy::new(self.compression, size.map(|size| size.saturating_add(old_bytes)));
        strategy.coding.is_append = self.old.is_some();
        let precomputed = match self.compression.parser {
            Parser::Paper => self.parse_ahead(inputs, size, &strategy)?,
            Parser::Sampled => None,
        };
        let settings = self.settings(&strategy, precomputed.as_ref());
        let repeats = precomputed.map(|parse| parse.repeats);

        let threads = self.resources.threads;
        let meter = self.reporter.meter(Stage::Packing, size);
        let encoder =
            Encoder::new(strategy, header, Workers::for_tasks(threads)?, meter.clone(), writer);
        let mut parsing = Parsing::new(repeats, strategy.tuning, threads, encoder)?;
        let mut builder = self.new_builder(&strategy, self.reporter, &meter, &mut parsing)?;
        for input in inputs.iter_mut() {
            input.feed(&mut builder)?;
        }
        builder.flush()?;
        builder.check_folders(inputs.iter().flat_map(|input| input.paths()))?;
        let (is_from_top, store_keys) =
            (builder.is_from_top, std::mem::take(&mut builder.store_keys));
        let (packed, tickets, _) = builder.finish()?;

        let (mut encoder, Parsed { digest, similarity }) = parsing.finish();
        let meter = self.reporter.meter(Stage::Finishing, None);
        encoder.flush(meter.clone())?;
        let index = Index {
            snapshot: header.snapshot,
            text_start: old_bytes,
            digest,
            is_from_top,
            settings,
            blocks: Vec::new(),
        };
        Ok(Closing {
            tickets,
            encoder,
            strategy,
            meter,
            similarity,
            store_keys,
            index,
            packed,
            start,
        })
    }

    /// The header of the snapshot's first table, and the writer of its blocks.
    fn begin(&self, out: &'a mut dyn Write) -> Result<(TableHeader, BlockWriter<'a>)> {
        let Some(OldArchive { reading, .. }) = self.old else {
            let first = TableHeader { snapshot: 1, ..TableHeader::default() };
            return Ok((first, BlockWriter::new(out, self.key.clone(), self.resources)?));
        };
        let header = TableHeader { snapshot: reading.snapshot.number + 1, ..reading.catalog.next };
        if header.snapshot > limits::SNAPSHOTS {
            return Err(Refusal::LastSnapshot.into());
        }
        let offset = reading.layout.body_end();
        let salt_before = reading.layout.snapshots.last().and_then(|last| last.salt);
        let sealer = reading.blocks.key().map(|key| Sealer::new(key.clone(), salt_before));
        let weight = reading.catalog.weight;
        let mut writer =
            BlockWriter::appending(out, offset, weight, sealer.transpose()?, self.resources);
        // A piece appears only when it is whole.
        writer.is_pending = reading.blocks.pieces().is_none();
        Ok((header, writer))
    }

    fn new_builder<'d>(
        &'d self,
        strategy: &Strategy,
        reporter: &'d Reporter,
        meter: &'d Meter,
        next: &'d mut dyn Recorder,
    ) -> Result<SnapshotBuilder<'d>> {
        let header = self.old.map_or(TableHeader::default(), |old| old.reading.catalog.next);
        let store = TextStore::new(strategy, header.first_position, self.resources);
        let text = Deduplicator::new(store, header.first_content, next);
        let mut builder = SnapshotBuilder::new(text, reporter, meter);
        builder.unwrap_by(strategy, self.resources);
        if let Some(old) = self.old {
            builder.follow(old, strategy.memory / 4)?;
        }
        if self.replace_all {
            builder.replace_under(b"");
        }
        Ok(builder)
    }

    /// Runs the paper's parser on a first reading of the inputs. It gives nothing if they changed
    /// under it, and the sampled parser must stand in.
    fn parse_ahead<E: From<Error>>(
        &self,
        inputs: &mut [&mut dyn Input<E>],
        size: Option<u64>,
        strategy: &Strategy,
    ) -> Result<Option<paper::Parse>, E> {
        let muted = self.reporter.muted();
        let meter = muted.meter(Stage::Packing, size);
        let mut discard = Discard;
        let mut builder = self.new_builder(strategy, &muted, &meter, &mut discard)?;
        for input in inputs {
            input.dry_run(&mut builder)?;
        }
        builder.flush()?;
        let (.., store) = builder.finish()?;
        let start = store.positions.first_new().unwrap_or(store.size());
        let text = FinishedText::from(store);
        let options = paper::Options::default()
            .epsilon(self.compression.epsilon)
            .threads(self.resources.threads)
            .memory(strategy.tuning.table_bytes as u64)
            .shortest(strategy.tuning.shortest.distant as u64 / 2)
            .start(start)
            .force(self.compression.force);
        match paper::parse(&text, &options, self.reporter.passes()) {
            Ok(parse) => Ok(Some(parse)),
            Err(paper::Error::Read(_)) => {
                let reason = "an input changed between passes, so the sampled parser was used";
                self.reporter.notice(NoticeKind::Remark, b"--parser paper", reason);
                Ok(None)
            }
            Err(error) => Err(Error::Paper(error).into()),
        }
    }

    fn settings(&self, strategy: &Strategy, precomputed: Option<&paper::Parse>) -> Settings {
        Settings {
            parser: precomputed.is_some().into(),
            level: self.compression.level,
            codec: strategy.coding.codec() as u8,
            memory: strategy.memory,
            epsilon: precomputed.and(self.compression.epsilon).unwrap_or(0.0),
            passes: precomputed.map_or(1, |parse| parse.passes),
            parity: self.parity,
        }
    }
}
