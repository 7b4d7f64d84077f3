//! One run of the pipeline: inputs in, one snapshot out.

use std::io::Write;

use refrain_format::index::{Index, Settings};
use refrain_format::table::Place;
use refrain_format::{header, limits};
use refrain_parse::paper;

use super::closing::Closing;
use super::draft::Draft;
use super::input::Input;
use super::old::OldArchive;
use crate::blocks::{BlockWriter, Key, Sealer};
use crate::storage::Resources;
use crate::text::write::{
    Compression, Deduplicator, Discard, Encoder, Finder, FinishedText, Parsed, Parser, Parsing,
    Recorder, Strategy, TextHistory,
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
        let (place, writer) = self.begin(out)?;
        let start = self.old.map_or(header::LEN as u64, |old| old.reading.layout.body_end());
        let old_bytes = place.first_position;
        let size = inputs.iter().try_fold(0u64, |sum, input| sum.checked_add(input.size()?));
        let mut strategy =
            Strategy::new(self.compression, size.map(|size| size.saturating_add(old_bytes)));
        strategy.coding.is_append = self.old.is_some();
        let foreseen = match self.compression.parser {
            Parser::Paper => self.foresee(inputs, size, &strategy)?,
            Parser::Sampled => None,
        };
        let settings = self.settings(&strategy, foreseen.as_ref());
        let finder = match foreseen {
            Some(parse) => Finder::Foreseen(parse.repeats.into()),
            None => Finder::sampled(strategy.tuning)?,
        };

        let threads = self.resources.threads;
        let meter = self.reporter.meter(Stage::Packing, size);
        let encoder =
            Encoder::new(strategy, place, Workers::for_tasks(threads)?, meter.clone(), writer);
        let mut parsing = Parsing::new(finder, threads, encoder)?;
        let mut draft = self.draft(&strategy, self.reporter, &meter, &mut parsing)?;
        for input in inputs.iter_mut() {
            input.feed(&mut draft)?;
        }
        let stand_ins = draft.settle(&strategy, threads)?;
        draft.check_folders(inputs.iter().flat_map(|input| input.paths()))?;
        let is_from_top = draft.is_from_top;
        let (packed, _) = draft.finish()?;

        let (mut encoder, Parsed { digest, landmarks }) = parsing.finish()?;
        let meter = self.reporter.meter(Stage::Finishing, None);
        encoder.flush(meter.clone())?;
        let index = Index {
            snapshot: place.snapshot,
            text_start: old_bytes,
            digest,
            is_from_top,
            settings,
            blocks: Vec::new(),
        };
        Ok(Closing { stand_ins, encoder, strategy, meter, landmarks, index, packed, start })
    }

    /// The place of the snapshot's first table, and the writer of its blocks.
    fn begin(&self, out: &'a mut dyn Write) -> Result<(Place, BlockWriter<'a>)> {
        let Some(OldArchive { reading, .. }) = self.old else {
            let first = Place { snapshot: 1, ..Place::default() };
            return Ok((first, BlockWriter::new(out, self.key.clone(), self.resources)?));
        };
        let place = Place { snapshot: reading.snapshot.number + 1, ..reading.catalog.next };
        if place.snapshot > limits::SNAPSHOTS {
            return Err(Refusal::LastSnapshot.into());
        }
        let offset = reading.layout.body_end();
        let salt_before = reading.layout.snapshots.last().and_then(|last| last.salt);
        let sealer = reading.blocks.key().map(|key| Sealer::new(key.clone(), salt_before));
        let weight = reading.catalog.weight;
        Ok((
            place,
            BlockWriter::appending(out, offset, weight, sealer.transpose()?, self.resources),
        ))
    }

    fn draft<'d>(
        &'d self,
        strategy: &Strategy,
        reporter: &'d Reporter,
        meter: &'d Meter,
        next: &'d mut dyn Recorder,
    ) -> Result<Draft<'d>> {
        let place = self.old.map_or(Place::default(), |old| old.reading.catalog.next);
        let history = TextHistory::new(strategy, place.first_position, self.resources);
        let text = Deduplicator::new(history, place.first_content, next);
        let mut draft = Draft::new(text, reporter, meter);
        draft.unwrap_by(strategy, self.resources);
        if let Some(old) = self.old {
            draft.follow(old, strategy.memory / 4)?;
        }
        if self.replace_all {
            draft.replace_under(b"");
        }
        Ok(draft)
    }

    /// Runs the paper's parser on a first reading of the inputs. It gives nothing if they changed
    /// under it, and the sampled parser must stand in.
    fn foresee<E: From<Error>>(
        &self,
        inputs: &mut [&mut dyn Input<E>],
        size: Option<u64>,
        strategy: &Strategy,
    ) -> Result<Option<paper::Parse>, E> {
        let muted = self.reporter.muted();
        let meter = muted.meter(Stage::Packing, size);
        let mut discard = Discard;
        let mut draft = self.draft(strategy, &muted, &meter, &mut discard)?;
        for input in inputs {
            input.rehearse(&mut draft)?;
        }
        draft.settle(strategy, self.resources.threads)?;
        let (_, history) = draft.finish()?;
        let start = history.places.first_new().unwrap_or(history.size());
        let text = FinishedText::from(history);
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

    fn settings(&self, strategy: &Strategy, foreseen: Option<&paper::Parse>) -> Settings {
        Settings {
            parser: foreseen.is_some().into(),
            level: self.compression.level,
            codec: strategy.coding.codec() as u8,
            memory: strategy.memory,
            epsilon: foreseen.and(self.compression.epsilon).unwrap_or(0.0),
            passes: foreseen.map_or(1, |parse| parse.passes),
            parity: self.parity,
        }
    }
}
