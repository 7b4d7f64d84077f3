//! The changes that a patch leaves out, and names at its top.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use refrain_core::read::Reading;
use refrain_core::work::NoticeKind;
use refrain_format::entry::{Entry, EntryKind};

use super::super::diff::Listing;
use super::super::pair::{Differing, Pair};
use super::limits;
use super::names::names;
use crate::name;

/// What went into a patch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Patched {
    /// The files and links that it adds, removes or changes.
    pub files: u64,
    /// The files that differ, but are only named at its top: binary ones, and those over 64 MiB.
    pub left_out: u64,
    /// The other paths that are only named there, because `git apply` could not make their changes.
    /// The observer is told of these.
    pub inapplicable: u64,
}

/// Why a change is only named.
#[derive(Clone, Copy)]
pub enum Omission<'a> {
    Large,
    Binary,
    /// It is at or under this path, which git keeps for itself.
    Reserved(&'a [u8]),
    LongPath,
    /// It is a member whose path leads upwards.
    Unsafe,
    Obstructed,
    Pipe,
    EmptyFolder,
}

/// The changes that are left out, by their paths.
#[derive(Default)]
pub struct Omitted<'a>(BTreeMap<&'a [u8], (Omission<'a>, Pair<'a>)>);

impl<'a> Omitted<'a> {
    /// Notes `pair`, unless its path has a reason already. No path that git reserves gets another.
    pub fn add(&mut self, pair: Pair<'a>, why: Omission<'a>) {
        let why = limits::reserved(&pair).map_or(why, Omission::Reserved);
        self.0.entry(pair.path).or_insert((why, pair));
    }

    /// Notes the pipes and the empty folders, for which a patch has no form.
    pub fn add_formless(&mut self, differing: &[Differing<'a>], [old, new]: &[Listing<'a>; 2]) {
        for &(pair, _) in differing {
            let path = pair.path;
            let is_pipe =
                |entry: Option<&Entry>| entry.is_some_and(|it| it.kind == EntryKind::Fifo);
            if is_pipe(pair.old) != is_pipe(pair.new) {
                self.add(pair, Omission::Pipe);
            }
            let is_made = new.is_empty_folder(path)
                && pair.old.is_none_or(|it| it.kind != EntryKind::Directory);
            let is_gone =
                old.is_empty_folder(path) && pair.new.is_none() && new.under(path).is_empty();
            if is_made || is_gone {
                self.add(pair, Omission::EmptyFolder);
            }
            // Git removes a folder along with its last file.
            let emptied = name::ancestors(path).rev().find(|folder| new.is_empty_folder(folder));
            if let Some(path) = emptied {
                self.add(
                    Pair { path, old: old.find(path), new: new.find(path), ..pair },
                    Omission::EmptyFolder,
                );
            }
        }
    }

    /// Names them all in `out`, and tells the observer of those that a patch can never hold.
    pub fn report(&self, reading: &Reading, out: &mut dyn Write) -> io::Result<Patched> {
        let mut patched = Patched::default();
        let mut warnings = BTreeSet::new();
        for (&path, (why, pair)) in &self.0 {
            let (what, warning) = match *why {
                Omission::Large => ("Large files", None),
                Omission::Binary => ("Binary files", None),
                Omission::Reserved(top) => {
                    ("Reserved paths", Some((top, "git keeps the name for itself")))
                }
                Omission::Obstructed => (
                    "Obstructed files",
                    Some((path, "something that the patch does not remove is in its way")),
                ),
                Omission::LongPath => {
                    ("Long paths", Some((path, "git cannot open so long a path")))
                }
                Omission::Unsafe => {
                    ("Unsafe paths", Some((path, "it has `..` or a zero byte in it")))
                }
                Omission::Pipe => ("Pipes", Some((path, "a patch has no form for a pipe"))),
                Omission::EmptyFolder => {
                    ("Folders", Some((path, "a patch has no form for an empty folder")))
                }
            };
            *(if warning.is_some() { &mut patched.inapplicable } else { &mut patched.left_out }) +=
                1;
            warnings.extend(warning);
            let [old, new] = names(pair);
            writeln!(out, "{what} {old} and {new} differ")?;
        }
        for (path, why) in warnings {
            reading.reporter.notice(
                NoticeKind::Remark,
                path,
                format!("left out of the patch: {why}"),
            );
        }
        Ok(patched)
    }
}
