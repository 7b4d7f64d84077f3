//! The options of the commands that write an archive, and their summaries.

use std::path::Path;

use refrain_archive::{Entropy, PackOptions, Packed, Parser, escape};
use serde_json::json;

use super::arguments::{Effort, apply};
use crate::failure::Failure;
use crate::output::is_dash;
use crate::summary::Summary;
use crate::values::{self, show_bytes, show_counted};
use crate::{input, unwrapping};

#[derive(clap::Args)]
pub struct CompressionArgs {
    #[command(flatten)]
    pub effort: Effort,
    /// What codes the streams after the parse [default: zstd; bwt at level 7; above that, the
    /// smaller of bwt and ppmd]
    #[arg(long, value_enum)]
    entropy: Option<EntropyName>,
    /// What finds the repeats [default: sampled]
    #[arg(long, value_enum)]
    parser: Option<ParserName>,
    /// The paper's ε, in (0, 1]; implies --parser paper
    #[arg(long, value_name = "E", value_parser = values::epsilon, allow_negative_numbers = true)]
    epsilon: Option<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum EntropyName {
    Zstd,
    Bwt,
    Ppmd,
    None,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ParserName {
    Sampled,
    Paper,
}

impl CompressionArgs {
    pub fn is_for_paper(&self) -> bool {
        self.epsilon.is_some() || self.parser == Some(ParserName::Paper)
    }

    pub fn options(&self) -> Result<PackOptions, Failure> {
        if self.epsilon.is_some() && self.parser == Some(ParserName::Sampled) {
            return Err(Failure::usage("--epsilon is for --parser paper"));
        }
        let parser =
            if self.parser == Some(ParserName::Paper) { Parser::Paper } else { Parser::Sampled };
        let options =
            apply(self.effort.options().parser(parser), self.epsilon, PackOptions::epsilon);
        let entropy = self.entropy.map(|name| match name {
            EntropyName::Zstd => Entropy::Zstd,
            EntropyName::Bwt => Entropy::Bwt,
            EntropyName::Ppmd => Entropy::Ppmd,
            EntropyName::None => Entropy::None,
        });
        Ok(apply(options, entropy, PackOptions::entropy))
    }
}

/// Sums up a pack or a repack. `result` describes the archive, and `ending` goes last.
pub fn sum_up(summary: &mut Summary, target: &Path, packed: &Packed, [result, ending]: [&str; 2]) {
    summary.set(json!({"files": packed.files, "input_bytes": packed.input_bytes, "read_bytes": packed.read_bytes}));
    let name = if is_dash(target) { "standard output".into() } else { input::shown(target) };
    let name = escape(&name);
    let files = show_counted(packed.files, "file");
    let input = show_bytes(packed.input_bytes);
    let seconds = summary.seconds();
    let mut line = format!("{name}: {files}, {input} -> {result} in {seconds:.1} s");
    for (name, value) in unwrapping::facts(&packed.unwrapping) {
        line += &format!("; {name} {value}");
    }
    if packed.removed > 0 {
        line += &format!("; {} removed", show_counted(packed.removed, "path"));
    }
    if packed.problems > 0 {
        line += &format!("; {} skipped or changed", show_counted(packed.problems, "input"));
    }
    line += ending;
    if let Some(advice) = unwrapping::advice(&packed.unwrapping, packed.added_bytes) {
        line += &format!("\n{advice}");
    }
    summary.set(json!({"left_wrapped_by_format": unwrapping::by_format(&packed.unwrapping)}));
    summary.say(line);
}

/// The last words of a dry run's summary.
pub const DRY_RUN: &str = "; this was a dry run, and nothing was written";
