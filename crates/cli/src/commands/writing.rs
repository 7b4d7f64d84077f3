//! The options of the commands that write an archive, and the line that they end with.

use std::path::Path;
use std::time::Instant;

use refrain_archive::{Entropy, PackOptions, Packed, Parser, escape};

use super::arguments::{Effort, apply};
use crate::failure::Failure;
use crate::output::is_dash;
use crate::unwrapping;
use crate::values::{self, show_bytes, show_counted};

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

/// The line that ends a pack or a repack. `result` describes the archive that was written.
pub fn summary(target: &Path, packed: &Packed, result: &str, started: Instant) -> String {
    let name = if is_dash(target) { "standard output".into() } else { escape(target).to_string() };
    let files = show_counted(packed.files, "file");
    let input = show_bytes(packed.input_bytes);
    let seconds = started.elapsed().as_secs_f64();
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
    line
}
