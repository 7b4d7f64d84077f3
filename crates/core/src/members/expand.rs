//! Giving the members of the chosen containers their places among the entries.

use std::collections::BTreeMap;
use std::ops::Range;

use refrain_format::entry::{Entry, EntryKind};
use refrain_unwrap as unwrap;
use refrain_unwrap::limits::{LISTING_BYTES, OPENED_DEPTH};

use super::entries::Entries;
use super::listings::{Listings, Opened};
use super::overlay::{FileBytes, Omission, Overlay};
use super::reach::Reach;
use super::revisions::Plans;
use crate::catalog::Version;
use crate::name::{self, INSIDE};
use crate::read::{Reader, Reading};
use crate::{Refusal, Result};

/// An entry of the archive, or a member at some depth.
#[derive(Clone)]
struct Placed {
    entry: Entry,
    snapshots: Range<u64>,
    /// The length of its container's path, if it is a member.
    container: Option<usize>,
}

impl Placed {
    fn version(&self) -> Version<'_> {
        Version { entry: &self.entry, snapshots: self.snapshots.clone() }
    }
}

/// A reader like that of `reading` which also shows the members of the `versions` that are within
/// `reach`, and likewise of those members.
pub fn expand(reading: &Reading, versions: &[Version], reach: &dyn Reach) -> Result<Reader> {
    let is_opened = |entry: &Entry, snapshots: &Range<u64>| {
        entry.content().is_some() && reach.opens(&entry.path, snapshots)
    };
    let mut placed = Vec::new();
    let mut level = Vec::new();
    for &Version { entry, ref snapshots } in versions {
        let is_opened = is_opened(entry, snapshots);
        level.extend(is_opened.then_some(placed.len()));
        if is_opened || entry.kind != EntryKind::Removed && has_separator(&entry.path) {
            placed.push(Placed {
                entry: entry.clone(),
                snapshots: snapshots.clone(),
                container: None,
            });
        }
    }

    let mut listings = Listings::new(reading);
    let (mut weight, mut level_start) = (0, placed.len());
    for depth in 0..=OPENED_DEPTH {
        listings.open(level.iter().filter_map(|&index| FileBytes::of(&placed[index].entry)))?;
        let (mut containers, mut packs) = (Vec::new(), Vec::new());
        for file in std::mem::take(&mut level).into_iter().map(|index| &placed[index]) {
            let opened = FileBytes::of(&file.entry).and_then(|file| listings.get(&file)).cloned();
            packs.extend(matches!(opened, Some(Opened::Git)).then(|| file.version()));
            containers.extend(
                admit(opened, file, depth, &mut listings.overlay).map(|it| (file.clone(), it)),
            );
        }
        let members = Vec::from_iter(placed[level_start..].iter().map(Placed::version));
        let plans = Plans::new(
            &listings.reading(),
            if depth == 0 { versions } else { &members },
            &packs,
            reach,
        )?;
        for (index, entries) in listings.open_revisions(&plans)? {
            let plan = &plans.0[index];
            let path = name::in_repository(&plan.path, b"");
            let entry = Entry::bare(&path[..path.len() - INSIDE.len()], EntryKind::Directory);
            listings.overlay.repositories.insert(entry.path.clone());
            let folder = Placed { entry, snapshots: plan.snapshots.clone(), container: None };
            let entries =
                admit(Some(Opened::Container(entries)), &folder, depth, &mut listings.overlay);
            containers.extend(entries.map(|entries| (folder, entries)));
        }

        level_start = placed.len();
        for (container, entries) in containers {
            for member in &entries.entries {
                let member = place(member, &entries, &container);
                weight += member.entry.weight();
                if !entries.is_stream && is_opened(&member.entry, &member.snapshots) {
                    level.push(placed.len());
                }
                placed.push(member);
            }
            if weight > LISTING_BYTES {
                return Err(Refusal::MemberNames.into());
            }
        }
    }

    let Listings { mut catalog, mut overlay, .. } = listings;
    for (snapshot, entries) in layers(placed, reading.snapshot.number, &mut overlay) {
        catalog.add_layer(snapshot, entries);
    }
    Ok(reading.reader.clone().overlaid(catalog, reading.blocks.clone(), overlay))
}

fn has_separator(path: &[u8]) -> bool {
    name::containers(path).next().is_some()
}

/// Records what `file`, which lies in `depth` containers, has turned out to be, and gives its entries.
fn admit(
    opened: Option<Opened>,
    file: &Placed,
    depth: usize,
    overlay: &mut Overlay,
) -> Option<std::sync::Arc<Entries>> {
    let path = &file.entry.path;
    let reason = match opened? {
        Opened::Plain => return None,
        Opened::Git => {
            overlay.packs.insert(path.clone());
            return None;
        }
        Opened::Lost => {
            overlay.lost.push(path.clone());
            return None;
        }
        Opened::Unreadable(error) => error,
        Opened::Container(_) if depth == OPENED_DEPTH => unwrap::Error::TooDeep { limit: depth },
        Opened::Container(entries) => {
            overlay.opened.insert(path.clone());
            for (inner, omission) in &entries.omitted {
                let is_own = matches!(omission, Omission::Unlisted(_));
                let path = if is_own { path.clone() } else { inside(path, inner) };
                overlay.omitted.push((path, omission.clone()));
            }
            return Some(entries);
        }
    };
    overlay.omitted.push((path.clone(), Omission::Unlisted(reason)));
    None
}

fn inside(container: &[u8], member: &[u8]) -> Box<[u8]> {
    [container, INSIDE, member].concat().into()
}

/// `member`, which is one of `entries`, under the path of their `container`.
fn place(member: &Entry, entries: &Entries, container: &Placed) -> Placed {
    let outer = &container.entry;
    let attributes = if entries.is_stream { outer } else { member };
    let mut entry = Entry {
        path: inside(&outer.path, &member.path),
        kind: member.kind.clone(),
        mode: attributes.mode,
        mtime: attributes.mtime,
        owner: attributes.owner.clone(),
        extras: member.extras.clone(),
    };
    if let Some(first_name) = member.hard_link() {
        entry.extras_mut().hard_link = Some(inside(&outer.path, first_name));
    }
    Placed { entry, snapshots: container.snapshots.clone(), container: Some(outer.path.len()) }
}

/// What the members change in each snapshot up to `last`. Where several entries have one path, the
/// one that lies in the fewest containers wins, and `placed` has that one first.
fn layers(mut placed: Vec<Placed>, last: u64, overlay: &mut Overlay) -> BTreeMap<u64, Vec<Entry>> {
    placed.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));
    let mut layers = BTreeMap::<u64, Vec<Entry>>::new();
    let mut placed = placed.into_iter().peekable();
    let mut life: Vec<Placed> = Vec::new();
    while let Some(version) = placed.next() {
        let is_last = placed.peek().is_none_or(|next| next.entry.path != version.entry.path);
        let Range { start, end } = version.snapshots;
        if life.iter().any(|other| other.snapshots.start < end && start < other.snapshots.end) {
            overlay.omitted.push((version.entry.path, Omission::Replaced));
        } else {
            life.push(version);
        }
        if !is_last {
            continue;
        }
        let is_followed = |life: &[Placed], end| life.iter().any(|it| it.snapshots.start == end);
        for Placed { entry, snapshots, container } in &life {
            if container.is_some() && snapshots.end <= last && !is_followed(&life, snapshots.end) {
                let removal = Entry::bare(entry.path.clone(), EntryKind::Removed);
                layers.entry(snapshots.end).or_default().push(removal);
            }
            if has_separator(&entry.path[container.map_or(0, |length| length + INSIDE.len())..]) {
                overlay.ambiguous.insert(entry.path.clone(), *container);
            }
        }
        for member in life.drain(..).filter(|version| version.container.is_some()) {
            layers.entry(member.snapshots.start).or_default().push(member.entry);
        }
    }
    layers
}
