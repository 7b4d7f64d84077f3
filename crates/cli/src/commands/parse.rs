use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use refrain_archive::analysis::{Algorithm, ExactMethod, ParseOptions, Parsed, Phrase, Subject};
use serde_json::{Value, json};

use super::arguments::{Threads, apply};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::values::{self, ratio, show_bytes, show_count};
use crate::{input, json, output};

/// Parse any file into LZ77-like phrases, down to single bytes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain parse notes.txt --epsilon 0.1 --phrases
  refrain parse notes.txt --compare")]
pub struct Parse {
    /// The file, or - for standard input
    #[arg(value_parser = crate::wildcards::one_file())]
    pub(super) file: PathBuf,
    /// Which parser
    #[arg(long, value_enum, default_value = "paper")]
    parser: AlgorithmName,
    /// The paper's ε, in (0, 1]: fewer phrases for about n^ε·ln n passes [default: n^ε = 2]
    #[arg(long, value_name = "E", value_parser = values::epsilon, allow_negative_numbers = true)]
    epsilon: Option<f64>,
    /// Give the paper's parse exactly, without extending its phrases
    #[arg(long)]
    no_extend: bool,
    /// The method for `exact` [default: the quicker that fits in memory]
    #[arg(long, value_enum)]
    method: Option<MethodName>,
    /// Print each phrase: SOURCE LENGTH, counted from 1, or 0 BYTE
    #[arg(long)]
    phrases: bool,
    /// Print the figures as JSON; after the phrases, if those are printed
    #[arg(long)]
    json: bool,
    /// Run all the parsers and print them side by side
    #[arg(long, conflicts_with_all = ["parser", "phrases"])]
    compare: bool,
    /// Memory for tables and buffers; the most that `exact` may take
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory: Option<u64>,
    #[command(flatten)]
    threads: Threads,
    /// Run an --epsilon that is over the limit on work
    #[arg(short, long)]
    force: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum AlgorithmName {
    /// The paper's, with a bound on its phrases
    Paper,
    /// The archiver's default: one pass, no bound
    Sampled,
    /// The true LZ77 parse, in small space if the file repeats
    Exact,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    /// Holds the file, in 13 bytes of memory or more for each byte
    SuffixArray,
    /// Holds only what is new in the file
    PrefixFree,
}

impl From<MethodName> for ExactMethod {
    fn from(name: MethodName) -> Self {
        match name {
            MethodName::SuffixArray => Self::SuffixArray,
            MethodName::PrefixFree => Self::PrefixFree,
        }
    }
}

struct Timed {
    name: &'static str,
    parsed: Parsed,
    seconds: f64,
}

impl Parse {
    pub fn run(self, console: &Console) -> Outcome {
        if self.parser != AlgorithmName::Paper && (self.epsilon.is_some() || self.no_extend) {
            return Err(Failure::usage("--epsilon and --no-extend are for --parser paper"));
        }
        if self.method.is_some() && self.parser != AlgorithmName::Exact && !self.compare {
            return Err(Failure::usage("--method is for --parser exact and --compare"));
        }
        let is_other = self.parser != AlgorithmName::Paper;
        console.ignore_if(
            self.parser == AlgorithmName::Sampled && self.threads.is_given(),
            "--threads",
            "with --parser sampled",
        );
        console.ignore_if(is_other && self.force, "--force", "except with --parser paper");
        let subject = match input::is_stdin(&self.file) {
            true => Subject::from_file(input::stdin()?, input::STDIN)?,
            false => Subject::open(&self.file)?,
        };
        output::print(|out| match self.compare {
            true => self.compare(&subject, out, console),
            false => self.describe(&subject, out, console),
        })?;
        Ok(Status::Done)
    }

    fn describe(
        &self,
        subject: &Subject,
        out: &mut impl Write,
        console: &Console,
    ) -> Result<(), Failure> {
        let run = self.parse(subject, self.parser, console)?;
        if self.phrases {
            subject.for_each_phrase(&run.parsed, |phrase| match phrase {
                Phrase::Byte(byte) => writeln!(out, "0 {byte}"),
                Phrase::Copy { source, length } => writeln!(out, "{} {length}", source + 1),
            })?;
        }
        let figures = self.figures(subject, &run);
        if self.json {
            json::write_line(out, &figures)?;
        } else if !self.phrases {
            write_figures(out, &figures)?;
        }
        Ok(())
    }

    fn parse(
        &self,
        subject: &Subject,
        parser: AlgorithmName,
        console: &Console,
    ) -> Result<Timed, refrain_archive::Error> {
        let (name, algorithm) = match parser {
            AlgorithmName::Paper => ("paper", Algorithm::Paper),
            AlgorithmName::Sampled => ("sampled", Algorithm::Sampled),
            AlgorithmName::Exact => ("exact", Algorithm::Exact),
        };
        let options = ParseOptions::new(algorithm).extend(!self.no_extend).force(self.force);
        let options = apply(options, self.epsilon, ParseOptions::epsilon);
        let options = apply(options, self.memory, ParseOptions::memory);
        let options = apply(options, self.method.map(Into::into), ParseOptions::exact_method);
        let options = self.threads.apply(options, ParseOptions::threads);
        let started = Instant::now();
        let parsed = subject.parse(&options, console)?;
        console.clear_progress();
        if let (Some(method), Some(memory)) = (parsed.method.map(method_name), parsed.memory) {
            let memory = show_bytes(memory);
            console.summary(format_args!(
                "the exact parse took the {method} method, and about {memory} of memory"
            ));
        }
        Ok(Timed { name, parsed, seconds: started.elapsed().as_secs_f64() })
    }

    fn figures(&self, subject: &Subject, Timed { name, parsed, seconds }: &Timed) -> Value {
        json!({
            "parser": name,
            "n": subject.size(),
            "phrases": parsed.phrases,
            "copies": parsed.copies,
            "passes": parsed.passes,
            "bytes_scanned": parsed.bytes_scanned,
            "epsilon": parsed.q.and(self.epsilon),
            "q": parsed.q,
            "most_fingerprints": parsed.most_fingerprints,
            "method": parsed.method.map(method_name),
            "memory": parsed.memory,
            "seconds": (seconds * 1000.0).round() / 1000.0,
        })
    }

    fn compare(
        &self,
        subject: &Subject,
        out: &mut impl Write,
        console: &Console,
    ) -> Result<(), Failure> {
        let mut runs = vec![
            self.parse(subject, AlgorithmName::Paper, console)?,
            self.parse(subject, AlgorithmName::Sampled, console)?,
        ];
        match self.parse(subject, AlgorithmName::Exact, console) {
            Err(error @ refrain_archive::Error::NotEnough { .. }) => {
                console.problem(format_args!("z is not known: {error}"))
            }
            exact => runs.push(exact?),
        }
        let z = runs.get(2).map(|exact| exact.parsed.phrases).filter(|&z| z > 0);
        if !self.json {
            write_row(out, ["parser", "phrases", "phrases ÷ z", "passes", "time"])?;
        }
        for run in &runs {
            let over_z = z.map(|z| ratio(run.parsed.phrases, z));
            if self.json {
                let mut figures = self.figures(subject, run);
                figures["phrases_over_z"] = over_z.into();
                json::write_line(out, &figures)?;
            } else {
                let over_z = over_z.map_or("-".into(), |ratio| format!("{ratio:.3}"));
                let phrases = show_count(run.parsed.phrases);
                let time = format!("{:.2} s", run.seconds);
                write_row(
                    out,
                    [run.name, &phrases, &over_z, &run.parsed.passes.to_string(), &time],
                )?;
            }
        }
        Ok(())
    }
}

fn method_name(method: ExactMethod) -> &'static str {
    match method {
        ExactMethod::SuffixArray => "suffix-array",
        _ => "prefix-free",
    }
}

fn write_row(out: &mut impl Write, cells: [&str; 5]) -> io::Result<()> {
    let [parser, phrases, over_z, passes, time] = cells;
    writeln!(out, "{parser:<8} {phrases:>14} {over_z:>12} {passes:>7} {time:>10}")
}

/// Writes the figures that apply, one a line.
fn write_figures(out: &mut impl Write, figures: &Value) -> io::Result<()> {
    for (key, value) in figures.as_object().into_iter().flatten() {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => text.clone(),
            number => number.as_u64().map_or(number.to_string(), show_count),
        };
        writeln!(out, "{:<18} {text}", key.replace('_', " "))?;
    }
    Ok(())
}
