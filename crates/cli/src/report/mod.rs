//! What `stat` says, as facts and charts that the terminal and the page both show.

pub mod html;
pub mod json;
pub mod text;

use std::path::Path;

use refrain_archive::stats::{Bucket, Settings, Share, Statistics};
use refrain_archive::{Entropy, Parser, Protection, escape};

use crate::values::{ratio, show_bytes, show_count, show_counted};

/// 128 MiB, the window of `zstd --long`, and 2 GiB, the longest that zstd has.
const WINDOW_LOGS: [u32; 2] = [27, 31];

#[derive(Clone, Copy)]
pub struct Report<'a> {
    pub archive: &'a Path,
    pub protection: Option<Protection>,
    pub statistics: &'a Statistics,
    pub folders: Option<&'a [Share]>,
    pub files: Option<&'a [Share]>,
    /// Whether those are the shares of every snapshot.
    pub has_all_snapshots: bool,
}

struct Chart {
    title: &'static str,
    /// The heading over the labels, then one for each column of cells.
    headings: Vec<&'static str>,
    rows: Vec<Row>,
    /// Whether the labels are paths, which can be long and so go last.
    has_paths: bool,
}

struct Row {
    label: String,
    /// The row's cells, each with its text and, if its column has bars, its value.
    cells: Vec<(String, Option<u64>)>,
}

impl Chart {
    /// Each row's label and cells, with the lengths of their bars from 0 to 1.
    fn scaled(&self) -> impl Iterator<Item = (&str, Vec<(&str, Option<f64>)>)> {
        let largest = |column: usize| {
            self.rows.iter().filter_map(|row| row.cells[column].1).max().unwrap_or(0)
        };
        let largest: Vec<_> = (0..self.headings.len() - 1).map(largest).collect();
        self.rows.iter().map(move |row| {
            let cells = row.cells.iter().zip(&largest).map(|((text, value), &largest)| {
                (&text[..], value.map(|value| ratio(value, largest)))
            });
            (&row.label[..], cells.collect())
        })
    }
}

fn parser_name(settings: &Settings) -> &'static str {
    match settings.parser {
        Some(Parser::Sampled) => "sampled",
        Some(Parser::Paper) => "paper",
        _ => "unknown",
    }
}

fn entropy_name(settings: &Settings) -> &'static str {
    match settings.entropy {
        Some(Entropy::None) => "none",
        Some(Entropy::Zstd) => "zstd",
        Some(Entropy::Ppmd) => "ppmd",
        Some(Entropy::Bwt) => "bwt",
        _ => "unknown",
    }
}

fn protection_name(protection: Protection) -> &'static str {
    match protection {
        Protection::Passphrase => "passphrase",
        Protection::Recipients => "recipients",
        _ => "unknown",
    }
}

fn describe_parser(settings: &Settings) -> String {
    let epsilon = settings.epsilon.map_or(String::new(), |epsilon| format!(", ε {epsilon}"));
    let noun = if settings.passes == 1 { "pass" } else { "passes" };
    format!("{}{epsilon}, {} {noun}", parser_name(settings), settings.passes)
}

fn describe_settings(settings: &Settings) -> String {
    let Settings { level, parity_percent, .. } = *settings;
    let entropy = entropy_name(settings);
    let memory = show_bytes(settings.memory);
    format!("level {level}, entropy {entropy}, memory {memory}, parity {parity_percent}%")
}

fn streams(statistics: &Statistics) -> [(&'static str, u64); 5] {
    let streams = statistics.streams;
    [
        ("literals", streams.literals),
        ("phrases", streams.phrases),
        ("tables", streams.tables),
        ("parity", streams.parity),
        ("other", streams.other),
    ]
}

/// A power of two, briefly: `512`, `4K`, `2G`.
fn power(value: u64) -> String {
    let unit = value.ilog2() / 10;
    format!("{}{}", value >> (10 * unit), ["", "K", "M", "G", "T", "P", "E"][unit as usize])
}

impl Report<'_> {
    /// The lines of the summary, each a name and a value.
    fn facts(&self) -> Vec<(String, String)> {
        let s = self.statistics;
        let exactly = |bytes| format!("{} ({} bytes)", show_bytes(bytes), show_count(bytes));
        let share = |bytes, whole, name: &str| {
            format!("{} ({:.2}% of the {name})", show_bytes(bytes), 100.0 * ratio(bytes, whole))
        };
        let of_input = |bytes| share(bytes, s.input_bytes, "input");
        let entries = [
            (s.files, "file"),
            (s.directories, "folder"),
            (s.symlinks, "symlink"),
            (s.fifos, "fifo"),
        ];
        let entries = entries.map(|(count, noun)| show_counted(count, noun));
        let [phrases, copies, runs] = [s.phrases(), s.copies, s.literal_runs].map(show_count);
        let mut facts = vec![
            ("snapshot".into(), format!("{} of {}", s.snapshot, s.snapshots)),
            ("entries".into(), entries.join(", ")),
            ("input".into(), exactly(s.input_bytes)),
            ("archive".into(), exactly(s.archive_bytes)),
            ("ratio".into(), format!("{:.2}", ratio(s.input_bytes, s.archive_bytes))),
            ("duplicate files".into(), of_input(s.duplicate_bytes)),
            ("text".into(), format!("{} of distinct contents", show_bytes(s.text_bytes))),
            ("phrases".into(), format!("{phrases} ({copies} copies, {runs} runs of literals)")),
            ("literal share".into(), share(s.literal_bytes, s.text_bytes, "text")),
        ];
        for log in WINDOW_LOGS {
            let name = format!("matched beyond {}iB", power(1 << log));
            facts.push((name, of_input(s.matched_beyond(log))));
        }
        let unwrapping = crate::unwrapping::facts(&s.unwrapping);
        facts.extend(unwrapping.into_iter().map(|(name, value)| (name.into(), value)));
        if let Some(settings) = &s.settings {
            facts.push(("parser".into(), describe_parser(settings)));
            facts.push(("settings".into(), describe_settings(settings)));
        }
        facts.extend(self.protection.map(|it| ("encryption".into(), protection_name(it).into())));
        facts
    }

    fn charts(&self) -> Vec<Chart> {
        let s = self.statistics;
        let stream = |(name, bytes): (&str, u64)| Row {
            label: name.into(),
            cells: vec![(show_bytes(bytes), Some(bytes))],
        };
        let mut folders =
            shares("Folders by new bytes", "folder", self.folders.unwrap_or_default());
        if self.folders.is_some() && (self.has_all_snapshots || s.snapshots > 1) {
            let label = match self.has_all_snapshots {
                true => "(tables, indexes and parity)",
                false => "(all else, which --all-snapshots shares out)",
            };
            let cells =
                [("-".into(), None), (show_bytes(s.unshared_bytes()), None), ("-".into(), Some(0))];
            folders.rows.push(Row { label: label.into(), cells: cells.into() });
        }
        let charts = [
            Chart {
                title: "Archive by stream",
                headings: vec!["stream", "bytes"],
                rows: streams(s).map(stream).into(),
                has_paths: false,
            },
            histogram("Copies by length", ["length", "copies", "covered"], &s.copies_by_length),
            histogram(
                "Copies by distance",
                ["distance", "copies", "covered"],
                &s.copies_by_distance,
            ),
            histogram(
                "Runs of literals by length",
                ["length", "runs", "covered"],
                &s.runs_by_length,
            ),
            folders,
            shares("Files by new bytes", "file", self.files.unwrap_or_default()),
        ];
        charts.into_iter().filter(|chart| !chart.rows.is_empty()).collect()
    }
}

/// Every power of two from the first bucket to the last gets a row, so that the shape is true.
fn histogram(title: &'static str, headings: [&'static str; 3], buckets: &[Bucket]) -> Chart {
    let logs = match (buckets.first(), buckets.last()) {
        (Some(first), Some(last)) => first.from.ilog2()..last.from.ilog2() + 1,
        _ => 0..0,
    };
    let row = |log: u32| {
        let Bucket { count, bytes, .. } =
            buckets.iter().find(|bucket| bucket.from == 1 << log).copied().unwrap_or_default();
        Row {
            label: format!("{}+", power(1 << log)),
            cells: vec![(show_count(count), Some(count)), (show_bytes(bytes), Some(bytes))],
        }
    };
    Chart { title, headings: headings.into(), rows: logs.map(row).collect(), has_paths: false }
}

fn shares(title: &'static str, what: &'static str, shares: &[Share]) -> Chart {
    let row = |share: &Share| Row {
        label: escape(&share.path).to_string(),
        cells: vec![
            (show_bytes(share.input_bytes), None),
            (show_bytes(share.stored_bytes), None),
            (show_bytes(share.new_bytes), Some(share.new_bytes)),
        ],
    };
    Chart {
        title,
        headings: vec![what, "input", "stored ≈", "new"],
        rows: shares.iter().map(row).collect(),
        has_paths: true,
    }
}
