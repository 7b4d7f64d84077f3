use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::PathBuf;

use refrain_archive::{Archive, Date, Entry, EntryType, SnapshotInfo, escape};
use serde_json::{Value, json};

use super::arguments::{Cap, Members};
use super::opening::ArchiveArg;
use crate::console::Console;
use crate::failure::{Failure, Outcome, Status};
use crate::values::{show_bytes, show_count, show_time};
use crate::{dates, json, output};

/// List an archive's entries or snapshots
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  refrain list project.rfn --long project/src
  refrain list wheels.rfn 'wheels/app-1.0.whl!/'
  refrain list wheels.rfn -z '*/app/__init__.py'
  refrain list project.rfn --snapshots")]
pub struct List {
    #[command(flatten)]
    pub(super) archive: ArchiveArg,
    /// Only these paths or globs, with all that lies under them
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Show the mode, owner, size and time (in UTC) too
    #[arg(short, long)]
    long: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// List the snapshots
    #[arg(long, conflicts_with_all = ["paths", "snapshot", "as_of", "members", "max_output"])]
    snapshots: bool,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    cap: Cap,
}

impl List {
    pub fn run(self, console: &Console) -> Outcome {
        let is_long_in_vain = self.long && (self.json || self.snapshots);
        console.ignore_if(is_long_in_vain, "--long", "with --json or --snapshots");
        let archive = self.cap.apply(self.archive.open(console)?);
        console.clear_progress();
        output::print(|out| self.write(&archive, out, console))?;
        archive.check_known_damage()?;
        // Freeing every path one by one would take a good part of the command's time.
        std::mem::forget(archive);
        Ok(Status::after(console))
    }

    fn write(
        &self,
        archive: &Archive,
        out: &mut impl Write,
        console: &Console,
    ) -> Result<(), Failure> {
        if self.snapshots {
            let all = archive.snapshots()?;
            for snapshot in &all {
                write_snapshot(out, snapshot, &all, archive.label(snapshot.number)?, self.json)?;
            }
            return Ok(());
        }
        let entries = archive.list(&self.members.selection(&self.paths), console)?;
        console.clear_progress();
        for entry in entries {
            match (self.json, self.long) {
                (true, _) => json::write_line(out, &to_json(&entry))?,
                (_, true) => write_long(out, &entry)?,
                _ => writeln!(out, "{}", escape(entry.path()))?,
            }
        }
        Ok(())
    }
}

fn write_snapshot(
    out: &mut impl Write,
    snapshot: &SnapshotInfo,
    all: &[SnapshotInfo],
    label: Option<String>,
    as_json: bool,
) -> io::Result<()> {
    let &SnapshotInfo { number, files, input_bytes, changed, removed, stored_bytes, mtime, .. } =
        snapshot;
    let &SnapshotInfo { date, inputs_skipped, inputs_changed, .. } = snapshot;
    if as_json {
        let object = json!({
            "snapshot": number, "files": files, "input_bytes": input_bytes,
            "changed": changed, "removed": removed, "stored_bytes": stored_bytes,
            "mtime": mtime.map(|time| time.0), "mtime_nanoseconds": mtime.map(|time| time.1),
            "label": label,
            "date": date.map(Date::seconds), "utc_offset": date.map(Date::utc_offset),
            "time": date.and_then(dates::for_programs),
            "inputs_skipped": inputs_skipped, "inputs_changed": inputs_changed,
        });
        return json::write_line(out, &object);
    }
    let [files, changed, removed] = [files, changed, removed].map(show_count);
    let [input, stored] = [input_bytes, stored_bytes].map(show_bytes);
    let mut name = dates::show_with_label(snapshot, all, label.as_deref());
    if inputs_skipped > 0 || inputs_changed > 0 {
        let [skipped, changed] = [inputs_skipped, inputs_changed].map(show_count);
        name += &format!("  ({skipped} skipped, {changed} changed as it was made)");
    }
    writeln!(
        out,
        "{number:>3}  {files:>9} files  {input:>11}  {changed:>9} new or changed  {removed:>7} removed  {stored:>11} stored  {name}"
    )
}

fn to_json(entry: &Entry) -> Value {
    let mut object = json!({});
    json::set_name(&mut object, "path", entry.path());
    object["type"] = entry.entry_type().to_string().into();
    object["size"] = entry.size().into();
    object["mode"] = entry.mode().into();
    object["mtime"] = entry.mtime().0.into();
    object["mtime_nanoseconds"] = entry.mtime().1.into();
    let owner = entry.owner();
    if let Some(owner) = owner {
        object["uid"] = owner.uid.into();
        object["gid"] = owner.gid.into();
    }
    let names = [
        ("user", owner.and_then(|owner| owner.user)),
        ("group", owner.and_then(|owner| owner.group)),
        ("target", entry.link_target().map(AsRef::as_ref)),
        ("hard_link", entry.hard_link().map(AsRef::as_ref)),
    ];
    for (key, name) in names {
        if let Some(name) = name {
            json::set_name(&mut object, key, name);
        }
    }
    object
}

fn write_long(out: &mut impl Write, entry: &Entry) -> io::Result<()> {
    let named = |name: Option<&OsStr>, number: u32| {
        name.map_or(number.to_string(), |name| escape(name).to_string())
    };
    let owner = entry.owner().map_or("-".into(), |owner| {
        format!("{}/{}", named(owner.user, owner.uid), named(owner.group, owner.gid))
    });
    let mode = permissions(entry);
    let time = show_time(entry.mtime().0);
    write!(out, "{mode} {owner:<13} {:>11} {time} {}", entry.size(), escape(entry.path()))?;
    match (entry.link_target(), entry.hard_link()) {
        (Some(target), _) => writeln!(out, " -> {}", escape(target)),
        (_, Some(first_name)) => writeln!(out, " link to {}", escape(first_name)),
        _ => writeln!(out),
    }
}

/// The entry's permissions, as `ls -l` shows them.
fn permissions(entry: &Entry) -> String {
    let mut text = String::from(match entry.entry_type() {
        EntryType::Directory => 'd',
        EntryType::Symlink => 'l',
        EntryType::Fifo => 'p',
        _ => '-',
    });
    // The user, the group and others. A special bit shows in the place of `x`.
    for (shift, special_bit, letter) in [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')] {
        let bits = entry.mode() >> shift;
        text.push(if bits & 4 != 0 { 'r' } else { '-' });
        text.push(if bits & 2 != 0 { 'w' } else { '-' });
        text.push(match (entry.mode() & special_bit != 0, bits & 1 != 0) {
            (true, true) => letter,
            (true, false) => letter.to_ascii_uppercase(),
            (false, true) => 'x',
            (false, false) => '-',
        });
    }
    text
}
