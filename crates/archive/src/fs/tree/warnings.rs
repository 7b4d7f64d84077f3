//! Warnings about inputs that give the archive less than their user is likely to expect.

use refrain_format::entry::EntryKind;

use super::found::{Node, Tree};
use super::output::OutputFile;
use super::roots::Root;
use crate::fs::filter::WalkOptions;
use crate::name;
use crate::sys::{Dir, FileType, Links};
use refrain_core::work::{NoticeKind, Reporter};

/// A long list of inputs could give thousands of these, and the first few make the point.
const MOST_NAMED: usize = 10;

pub fn warn_of_inputs(
    tree: &Tree,
    options: &WalkOptions,
    output: Option<&OutputFile>,
    reporter: &Reporter,
) {
    let has_files = tree.nodes.iter().any(Node::is_file);
    let roots = tree.roots.all.iter().filter(|root| tree.roots.is_outermost(&root.stored));
    let mut warnings = roots.filter_map(|root| {
        let path = tree.roots.on_disk(root.base, &root.stored);
        let is_output = |output: &OutputFile| {
            Dir::WORKING.stat(&path).is_ok_and(|stat| stat.inode == output.stat.inode)
        };
        let reason = warning_for(tree, root, &path, options, has_files)?;
        (!output.is_some_and(is_output)).then_some((path, reason))
    });
    for (path, reason) in warnings.by_ref().take(MOST_NAMED) {
        reporter.notice(NoticeKind::Remark, name::or_dot(&path), reason);
    }
    if let Some((path, reason)) = warnings.next() {
        let reason = match warnings.count() {
            0 => reason.into(),
            more => format!("{reason} (and {more} more inputs give little or nothing)"),
        };
        reporter.notice(NoticeKind::Remark, name::or_dot(&path), reason);
    }
}

fn warning_for(
    tree: &Tree,
    root: &Root,
    path: &[u8],
    options: &WalkOptions,
    has_files: bool,
) -> Option<&'static str> {
    let nodes = tree.within(&root.stored);
    let own = nodes.first().filter(|node| node.entry.path[..] == root.stored);
    // Without recursion the inputs are a list of all that is wanted, links and folders too.
    if tree.is_unreadable(&root.stored) || !options.recursion && has_files {
        return None;
    }
    let leads_to_folder = || {
        Dir::WORKING.stat_with(path, Links::Follow).is_ok_and(|to| to.kind == FileType::Directory)
    };
    match own.map(|node| &node.entry.kind) {
        None if !root.stored.is_empty() => Some("it is left out, so nothing of it is packed"),
        None | Some(EntryKind::Directory) => nodes
            .iter()
            .all(|node| node.entry.kind == EntryKind::Directory)
            .then_some("it leaves no file to pack"),
        Some(EntryKind::Symlink(_)) if leads_to_folder() => {
            Some("it is a link, and is stored as one; add a / to pack the folder behind it")
        }
        Some(EntryKind::Symlink(_)) if !has_files => {
            Some("it is a link, and is stored without what it leads to")
        }
        Some(EntryKind::Fifo) if !has_files => {
            Some("it is a named pipe, and is stored without being read")
        }
        Some(_) => None,
    }
}
