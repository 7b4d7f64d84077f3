//! Section 10.3: the view of a snapshot, with the hard links of section 8.5.

use std::collections::{BTreeMap, HashMap, HashSet};

use refrain_fixtures::model::{Item, Snapshot, What};

use crate::fields::*;
use crate::tables::Entry;

pub fn view(entries: &[Entry], snapshot: u64) -> Result<Snapshot> {
    let mut view = BTreeMap::new();
    for entry in entries.iter().filter(|entry| entry.snapshot <= snapshot) {
        view.insert(&entry.item.path[..], entry);
    }
    view.retain(|_, entry| !entry.is_removed);

    let mut implied = HashSet::new();
    for path in view.keys() {
        for parent in (0..path.len()).filter(|&i| path[i] == b'/').map(|i| &path[..i]) {
            match view.get(parent) {
                Some(entry) => {
                    must(entry.item.what == What::Directory, "a parent is no directory")?
                }
                None => _ = implied.insert(parent),
            }
        }
    }
    must(implied.len() <= 3 * view.len() + (1 << 20), "too many implied directories")?;

    let (mut items, mut groups) = (Vec::new(), HashMap::new());
    for entry @ Entry { item, content, holes, .. } in view.into_values() {
        let mut hard_link = None;
        if item.what != What::Directory {
            let label = item.hard_link.as_ref().unwrap_or(&item.path);
            let first = groups.entry((label, content, item.mode, item.mtime)).or_insert(entry);
            let agrees = (&first.item.what, &first.item.owner, &first.holes, &first.item.xattrs)
                == (&item.what, &item.owner, holes, &item.xattrs);
            hard_link = (agrees && first.item.path != item.path).then(|| first.item.path.clone());
        }
        items.push(Item { hard_link, ..item.clone() });
    }
    Ok(items)
}
