//! Taking leading components off the paths that are to be restored.

use std::collections::{BTreeMap, HashSet};

use refrain_core::catalog::{Hierarchy, Item};
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::entry::Entry;

use super::site::Conflicts;
use crate::name::{self, Relocated};
use crate::report::{Error, Result};

/// Strips `count` components from each path. Folders that end up with the same path are merged,
/// and so are equal files; the more private one gives the mode. Any other clash is a conflict.
pub fn strip(
    hierarchy: &Hierarchy,
    count: usize,
    conflicts: Conflicts,
    reporter: &Reporter,
) -> Result<Relocated> {
    let mut winners = BTreeMap::<&[u8], u32>::new();
    let mut too_short = Vec::new();
    for (number, item) in hierarchy.items() {
        let Some(path) = item.path.splitn(count.saturating_add(1), |&byte| byte == b'/').nth(count)
        else {
            if !item.is_folder() {
                too_short.push(item.path);
            }
            continue;
        };
        let winner = winners.entry(path).or_insert(number);
        if *winner != number && replaces(item, hierarchy.item(*winner), path, conflicts, reporter)?
        {
            *winner = number;
        }
    }
    if let [first, others @ ..] = &too_short[..] {
        let others =
            if others.is_empty() { String::new() } else { format!(", like {} more", others.len()) };
        let reason = format!("nothing is left of its path, so it is passed over{others}");
        reporter.notice(NoticeKind::Remark, first, reason);
    }
    let linked: HashSet<u32> = hierarchy.items().filter_map(|(_, item)| item.first_name).collect();
    let shorten = |(path, number): (&[u8], u32)| {
        let item = hierarchy.item(number);
        let mut entry = Entry { path: path.into(), ..item.entry?.clone() };
        // An old hard-link label could now be another entry's path, so each linked file gets a
        // label that no path can equal: a slash and a number.
        let first = item.first_name.or(linked.get(&number).copied());
        if first.is_some() || entry.hard_link().is_some() {
            entry.extras_mut().hard_link =
                first.map(|first| format!("/{first}").into_bytes().into());
        }
        Some((entry, item.is_chosen))
    };
    Ok(Relocated(winners.into_iter().filter_map(shorten).collect()))
}

/// Whether `later` replaces `earlier` when both are stripped to `path`.
fn replaces(
    later: &Item,
    earlier: &Item,
    path: &[u8],
    conflicts: Conflicts,
    reporter: &Reporter,
) -> Result<bool> {
    let is_same_data = later.entry.zip(earlier.entry).is_some_and(|(later, earlier)| {
        later.kind == earlier.kind && later.holes() == earlier.holes()
    });
    let open_bits =
        |item: &Item| item.entry.map_or(u32::MAX, |entry| (entry.mode & 0o077).count_ones());
    let is_as_private = open_bits(later) <= open_bits(earlier);
    match (later.is_folder(), earlier.is_folder(), conflicts) {
        (true, true, _) => Ok(is_as_private),
        (false, false, Conflicts::Skip) => Ok(false),
        (false, false, _) if is_same_data => Ok(is_as_private),
        (false, false, Conflicts::Replace) => {
            let reason = format!("{} takes its place", name::show(later.path));
            reporter.notice(NoticeKind::Remark, earlier.path, reason);
            Ok(true)
        }
        _ => {
            let [first, second, stripped] = [earlier.path, later.path, path].map(name::owned);
            Err(Error::PathsCollide { first, second, stripped })
        }
    }
}
