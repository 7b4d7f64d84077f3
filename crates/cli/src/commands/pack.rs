use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use refrain_archive::{Archive, Date, Error, PackOptions, Packed, Packer, Remote, escape};
use serde_json::json;

use super::arguments::{Uploading, apply};
use super::keys::{EncryptArgs, KeyArgs};
use super::leaving_out::LeavingOut;
use super::used_files::UsedFiles;
use super::writing::{CompressionArgs, DRY_RUN, sum_up};
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::output::{Destination, is_dash};
use crate::summary::{Entries, Summary, SummaryArg};
use crate::sys::signals::{self, Interruptible};
use crate::sys::streams;
use crate::values::{self, ratio, show_bytes};
use crate::{dates, input, list_file, wildcards};

const TAR_ENDINGS: [&str; 10] =
    ["tar", "gz", "tgz", "bz2", "tbz", "tbz2", "xz", "txz", "zst", "tzst"];

const NO_VERIFY_WITHOUT_FILE: &str = "--verify cannot read a stream back; pack to a file, or run \
    `refrain verify` on the archive where it ends up";

/// Pack files and folders into an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain pack project                        # writes project.rfn
  refrain pack v1 v2 -o all.rfn --parity 5%
  refrain pack v3 -o all.rfn --append --label v3
  refrain pack project --encrypt -o s3://bucket/project.rfn
  refrain pack srv --append --date now -o s3://bucket/srv.rfn/
  git archive v1.0 | refrain pack --from-tar - -o v1.rfn")]
pub struct Pack {
    /// What to pack; - is standard input, as one file, and so is a pipe such as <(command)
    #[arg(value_name = "PATH", required_unless_present_any = ["files_from", "from_tar"])]
    paths: Vec<PathBuf>,
    /// The archive: a file, an s3:// URL, either with a / after it for a folder of pieces, or - for
    /// standard output [default: the input's name, with .rfn]
    #[arg(short, long, value_name = "ARCHIVE")]
    output: Option<PathBuf>,
    /// Add a snapshot to the archive, which is created if there is none
    #[arg(long)]
    append: bool,
    /// Make the appended snapshot hold these inputs and nothing else
    #[arg(long, requires = "append")]
    replace_all: bool,
    /// Read every file, even those that the cache says have not changed
    #[arg(long)]
    reread: bool,
    /// Read every file back from the new snapshot, and keep it only if all are right
    #[arg(long)]
    verify: bool,
    /// Name the snapshot, for --snapshot and the like
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Record when the snapshot was made: now, or a time, which is local unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = dates::date)]
    date: Option<Date>,
    /// Do all the work, but write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Name each path that is added, changed or removed
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    summary: SummaryArg,
    /// Replace an existing archive; run an --epsilon that is over the limit on work
    #[arg(short, long)]
    force: bool,
    /// Add this share of parity, with which `repair` can mend damage
    #[arg(long, value_name = "PERCENT", value_parser = values::percent)]
    parity: Option<f64>,
    #[command(flatten)]
    uploading: Uploading,

    #[command(flatten)]
    encrypt: EncryptArgs,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten, next_help_heading = "Compression")]
    compression: CompressionArgs,

    #[command(flatten, next_help_heading = "Inputs")]
    inputs: InputArgs,
    #[command(flatten, next_help_heading = "Leaving out")]
    leaving_out: LeavingOut,
    #[command(flatten, next_help_heading = "Attributes")]
    attributes: AttributeArgs,
}

#[derive(clap::Args)]
struct InputArgs {
    /// Pack the entries of tar files, plain or in gzip, bzip2, xz or zstd; - is standard input
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["paths", "files_from"])]
    #[arg(conflicts_with_all = LeavingOut::FOR_TREES)]
    from_tar: Vec<PathBuf>,
    /// Put each tar's entries in a folder named after it
    #[arg(long, requires = "from_tar", conflicts_with_all = ["paths", "files_from"])]
    tar_folders: bool,
    /// Also pack the paths listed in this file, one a line; - is standard input
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// The paths of --files-from are separated by zero bytes
    #[arg(long, requires = "files_from")]
    null: bool,
    /// The name under which standard input or a pipe is stored [default: stdin]
    #[arg(long, value_name = "NAME")]
    stdin_name: Option<PathBuf>,
}

impl InputArgs {
    fn stdin_name(&self) -> &Path {
        self.stdin_name.as_deref().unwrap_or(Path::new("stdin"))
    }
}

#[derive(clap::Args)]
struct AttributeArgs {
    /// Store this time for everything: seconds from 1970, or a date [default: $SOURCE_DATE_EPOCH]
    #[arg(long, value_name = "TIME", value_parser = values::time, allow_negative_numbers = true)]
    mtime: Option<SystemTime>,
    /// Store that time only in place of later ones
    #[arg(long)]
    clamp_mtime: bool,
    /// Store no owners
    #[arg(long)]
    no_owner: bool,
    /// Store extended attributes, and so ACLs
    #[arg(long)]
    xattrs: bool,
}

impl Pack {
    pub(super) fn expand_wildcards(&mut self) -> Result<(), Failure> {
        wildcards::expand_all(&mut self.paths)?;
        wildcards::expand_all(&mut self.inputs.from_tar)
    }

    pub(super) fn files(&self) -> UsedFiles<'_> {
        let lists =
            self.inputs.files_from.iter().map(PathBuf::as_path).chain(self.leaving_out.lists());
        UsedFiles {
            read: self.streams().chain(lists).collect(),
            written: self.target().into_iter().collect(),
        }
        .and(self.keys.files().chain(self.encrypt.files()))
        .printing_if(self.verbose || self.summary.json)
    }

    /// The archive to write: that of `-o`, or else one named after the only input.
    fn target(&self) -> Result<PathBuf, Failure> {
        if let Some(output) = &self.output {
            return Ok(output.clone());
        }
        let mut name = self.name_of_only_input().ok_or_else(|| {
            Failure::usage("these inputs suggest no name for the archive; give one with -o")
        })?;
        name.push(".rfn");
        Ok(name.into())
    }

    pub fn run(self, console: &Console) -> Outcome {
        let target = &self.target()?;
        let keys =
            ["archive_bytes", "snapshot", "added", "changed", "removed", "verified", "dry_run"];
        self.summary.around((target, Some(target)), &keys, console, |summary| {
            summary.set(json!({"dry_run": self.dry_run}));
            summary.entries().lines = self.verbose.then(Default::default);
            let packed = self.write(target, summary)?;
            let Entries { added, changed, lines, .. } = std::mem::take(&mut *summary.entries());
            let is_verified = self.verify && !self.dry_run;
            summary.set(json!({
                "added_bytes": packed.added_bytes, "archive_bytes": packed.archive_bytes,
                "snapshot": packed.snapshot, "added": added, "changed": changed,
                "removed": packed.removed, "verified": is_verified,
            }));
            summary.print(lines.unwrap_or_default().into_values())?;
            let ending = if self.dry_run {
                DRY_RUN
            } else if is_verified {
                "; verified"
            } else {
                ""
            };
            sum_up(summary, target, &packed, [&result(&packed), ending]);
            Ok(if packed.problems == 0 { Status::Done } else { Status::Incomplete })
        })
    }

    fn write(&self, target: &Path, summary: &Summary) -> Result<Packed, Failure> {
        let mut inputs = self.paths.iter().chain(&self.inputs.from_tar);
        if inputs.any(|path| Remote::is_url(path) && !path.exists()) {
            return Err(Failure::usage(
                "a URL cannot be packed; `refrain repack` reads an archive at one",
            ));
        }
        let Some(remote) = self.uploading.remote(target)? else {
            return self.write_locally(target, summary);
        };
        // If the archive does not open, the append will report why.
        let old = (self.append && remote.is_folder())
            .then(|| Archive::from_remote(&remote, &()).ok())
            .flatten();
        let packer = self.packer(old.clone().map(|old| (old, target)), summary.console)?;
        signals::catch_interrupts();
        Ok(match old {
            Some(old) => packer.extend(&old, summary)?,
            None if self.append => packer.append_to(&remote, summary)?,
            None => packer.upload(&remote, summary)?,
        })
    }

    fn write_locally(&self, target: &Path, summary: &Summary) -> Result<Packed, Failure> {
        let destination = Destination::binary(target, "an archive")?;
        if self.verify && matches!(destination, Destination::Stream(_)) {
            return Err(Failure::usage(NO_VERIFY_WITHOUT_FILE));
        }
        // Fail now, so that nobody types a passphrase only to be told that the file exists.
        let is_in_the_way = matches!(destination, Destination::File(_)) && target.is_file();
        if is_in_the_way && self.encrypt.are_given() && !self.append && !self.force {
            return Err(Error::Exists(vec![target.into()]).into());
        }
        // If the archive does not open, the append will report why.
        let old = self.append && (target.is_file() || target.is_dir());
        let old = old.then(|| Archive::open(target).ok()).flatten();
        let packer = self.packer(old.map(|old| (old, target)), summary.console)?;
        Ok(match destination {
            Destination::Stream(_) if self.append => {
                return Err(Failure::usage("--append needs an archive that is a file"));
            }
            Destination::Stream(stream) => {
                let packed = packer.leave_out(&stream).write(&stream, summary)?;
                streams::close(stream)?;
                packed
            }
            Destination::File(path) => {
                signals::catch_interrupts();
                if self.append {
                    packer.append(path, summary)?
                } else {
                    packer.create(path, summary)?
                }
            }
        })
    }

    fn options(&self) -> Result<PackOptions, Failure> {
        let AttributeArgs { mtime, clamp_mtime, no_owner, xattrs } = self.attributes;
        let mtime = if mtime.is_some() { mtime } else { source_date_epoch()? };
        if clamp_mtime && mtime.is_none() {
            return Err(Failure::usage("--clamp-mtime needs --mtime or $SOURCE_DATE_EPOCH"));
        }
        let mut options = self
            .compression
            .options()?
            .force(self.force)
            .replace_all(self.replace_all)
            .reread(self.reread)
            .verify(self.verify)
            .dry_run(self.dry_run)
            .walk(self.leaving_out.options()?)
            .clamp_mtime(clamp_mtime)
            .owners(!no_owner)
            .xattrs(xattrs);
        options = apply(options, self.parity, PackOptions::parity_percent);
        options = apply(options, self.label.clone(), PackOptions::label);
        options = apply(options, self.date, PackOptions::date);
        options = apply(options, cache_folder(), PackOptions::cache_folder);
        Ok(apply(options, mtime, PackOptions::mtime))
    }

    /// The inputs that are read as they come: standard input, pipes and tars.
    fn streams(&self) -> impl Iterator<Item = &Path> {
        let pipes = self.paths.iter().filter(|path| input::is_stream(path));
        pipes.chain(&self.inputs.from_tar).map(PathBuf::as_path)
    }

    /// The name of the file that a pipe becomes. Several are told apart by their numbers.
    fn pipe_name<'a>(&'a self, pipe: &'a Path) -> &'a Path {
        let is_unnamed = input::is_stdin(pipe) || self.streams().count() == 1;
        match pipe.file_name() {
            Some(number) if !is_unnamed => Path::new(number),
            _ => self.inputs.stdin_name(),
        }
    }

    /// A packer with all the options and inputs. `old` is the archive that is appended to, with its
    /// path.
    fn packer(
        &self,
        old: Option<(Archive, &Path)>,
        console: &Console,
    ) -> Result<Packer<'static>, Failure> {
        let inputs = &self.inputs;
        // The same command makes an archive and appends to it, so its keys may be for the next run.
        let may_need_keys = old.is_some() || self.append && self.encrypt.has_recipients();
        let lacks_identity = may_need_keys && old.is_none() && !self.keys.has_identities();
        let options = self.encrypt.for_pack(self.options()?, &self.keys, old, console)?;
        if lacks_identity {
            console.problem(
                "the next append will need --identity, since it has to read this snapshot",
            );
        }
        if !may_need_keys {
            self.keys.warn_of_unused_for_new(console);
        }
        self.warn_of_ignored_options(console);
        let mut packer = Packer::new(options).streams_from(input::originals(self.streams())?);
        for path in &self.paths {
            packer = match input::is_stream(path) {
                true => packer.stream(self.pipe_name(path), input::reader(path)?),
                false => packer.path(path),
            };
        }
        for list in &inputs.files_from {
            let paths = list_file::paths(list, inputs.null)?;
            if paths.is_empty() {
                let message = format!("the list {} names nothing to pack", escape(list));
                return Err(Failure::Other(message));
            }
            packer = paths.into_iter().fold(packer, Packer::path);
        }
        for tar in &inputs.from_tar {
            let folder = if inputs.tar_folders { self.tar_stem(tar) } else { PathBuf::new() };
            packer = match input::is_stdin(tar) {
                true => packer.tar(
                    input::STDIN,
                    Interruptible::new(input::binary_stdin("a tar")?),
                    folder,
                ),
                false => packer.tar(tar, input::reader(tar)?, folder),
            };
        }
        Ok(packer)
    }

    fn warn_of_ignored_options(&self, console: &Console) {
        let inputs = &self.inputs;
        let has_files =
            !inputs.files_from.is_empty() || self.paths.iter().any(|path| !input::is_stream(path));
        let uses_cache = self.append && has_files;
        console.ignore_if(self.reread && !uses_cache, "--reread", "except on an append of files");
        let is_forced_in_vain = self.force && self.append && !self.compression.is_for_paper();
        console.ignore_if(is_forced_in_vain, "--force", "on an append, which replaces nothing");
        console.ignore_if(self.verify && self.dry_run, "--verify", "on a dry run");
        let has_only_pipes = !has_files && inputs.from_tar.is_empty();
        let xattrs = self.attributes.xattrs.then_some("--xattrs");
        for option in self.leaving_out.given().chain(xattrs) {
            console.ignore_if(has_only_pipes, option, "on standard input or a pipe");
        }
        let names_pipe = self
            .paths
            .iter()
            .any(|path| input::is_stream(path) && self.pipe_name(path) == inputs.stdin_name());
        let names_tar = inputs.from_tar.iter().any(|tar| is_dash(tar))
            && (inputs.tar_folders || self.output.is_none());
        console.ignore_if(
            inputs.stdin_name.is_some() && !names_pipe && !names_tar,
            "--stdin-name",
            "unless standard input, or a single pipe, is stored as a file",
        );
    }

    /// A tar's name without the endings that say what it is.
    fn tar_stem(&self, tar: &Path) -> PathBuf {
        let mut stem: PathBuf = if is_dash(tar) {
            self.inputs.stdin_name().into()
        } else {
            tar.file_name().unwrap_or_default().into()
        };
        while stem.extension().is_some_and(|end| TAR_ENDINGS.iter().any(|known| end == *known)) {
            stem.set_extension("");
        }
        stem
    }

    fn name_of_only_input(&self) -> Option<OsString> {
        let inputs = &self.inputs;
        match (&self.paths[..], &inputs.from_tar[..], &inputs.files_from[..]) {
            ([path], [], []) if input::is_stream(path) => {
                Some(inputs.stdin_name().file_name()?.into())
            }
            ([path], [], []) => match path.file_name() {
                Some(name) => Some(name.into()),
                // `.` and `..` take the name of the folder that they stand for.
                None => Some(path.canonicalize().ok()?.file_name()?.into()),
            },
            ([], [tar], []) => Some(self.tar_stem(tar).into()),
            _ => None,
        }
    }
}

/// Refrain's folder in the user's cache folder. By the XDG rules, a variable that holds a relative
/// path is ignored.
fn cache_folder() -> Option<PathBuf> {
    let named =
        |variable| std::env::var_os(variable).map(PathBuf::from).filter(|it| it.is_absolute());
    Some(named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")))?.join("refrain"))
}

fn source_date_epoch() -> Result<Option<SystemTime>, Failure> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(None);
    };
    values::time(&text.to_string_lossy())
        .map(Some)
        .map_err(|why| Failure::usage(format!("SOURCE_DATE_EPOCH is {}: {why}", escape(&text))))
}

fn result(packed: &Packed) -> String {
    let [added, size] = [packed.added_bytes, packed.archive_bytes].map(show_bytes);
    match packed.snapshot {
        1 => format!("{size} ({:.1}x)", ratio(packed.input_bytes, packed.archive_bytes)),
        number => format!("snapshot {number}, {added} more, {size} in all"),
    }
}
