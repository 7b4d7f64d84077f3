//! Referring to the content of a deferred file, which has no number until it is stored.

use refrain_format::entry::{Entry, EntryKind};
use rustc_hash::FxHashMap;

use crate::text::write::Added;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket(usize);

/// The content of a file that has been added to a snapshot. Equal ones have equal bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContentRef {
    /// Its number, unless the file is empty.
    Stored(Option<u64>),
    Deferred(Ticket),
}

/// What an input needs for the entry of a file whose data it has added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileData {
    pub content: ContentRef,
    pub size: u64,
}

impl FileData {
    /// Data that the archive has under this `number`.
    pub fn stored(number: Option<u64>, size: u64) -> Self {
        Self { content: ContentRef::Stored(number), size }
    }
}

impl From<Added> for FileData {
    fn from(Added { number, size }: Added) -> Self {
        Self::stored(number, size)
    }
}

#[derive(Clone, Copy)]
enum TicketState {
    Waiting,
    /// The file equals an earlier one, and shares its fate.
    SameAs(Ticket),
    Stored(Option<u64>),
    /// It was to be read where it lies, but it has changed or cannot be read.
    Unreadable,
}

/// What has become of each deferred file, and the entries that wait for them.
#[derive(Default)]
pub struct Tickets {
    states: Vec<TicketState>,
    /// Each entry has the size of its data with it.
    waiting: FxHashMap<Ticket, Vec<(Entry, u64)>>,
    by_path: FxHashMap<Box<[u8]>, Ticket>,
}

impl Tickets {
    /// The number of a content, once it is stored and unless it is empty.
    pub fn number(&self, content: ContentRef) -> Option<u64> {
        if let (_, TicketState::Stored(number)) = self.follow(content) { number } else { None }
    }

    pub fn is_unreadable(&self, content: ContentRef) -> bool {
        matches!(self.follow(content).1, TicketState::Unreadable)
    }

    /// The first of the files that equal `content`, and its state.
    fn follow(&self, content: ContentRef) -> (Option<Ticket>, TicketState) {
        match content {
            ContentRef::Stored(number) => (None, TicketState::Stored(number)),
            ContentRef::Deferred(ticket) => match self.states[ticket.0] {
                TicketState::SameAs(first) => (Some(first), self.states[first.0]),
                state => (Some(ticket), state),
            },
        }
    }

    pub(in crate::pack) fn issue(&mut self) -> Ticket {
        self.states.push(TicketState::Waiting);
        Ticket(self.states.len() - 1)
    }

    /// Gives `entry` back with its content, unless it has to wait for that. It replaces any entry
    /// that waits under its path.
    pub(in crate::pack) fn attach(&mut self, mut entry: Entry, data: FileData) -> Option<Entry> {
        self.withdraw(&entry.path);
        match self.follow(data.content) {
            (_, TicketState::Stored(number)) => entry.kind = EntryKind::File(number),
            (ticket, _) => {
                self.by_path.insert(entry.path.clone(), ticket?);
                self.waiting.entry(ticket?).or_default().push((entry, data.size));
                return None;
            }
        }
        Some(entry)
    }

    /// Drops any entry that waits under `path`, since a later one has that path.
    pub(in crate::pack) fn withdraw(&mut self, path: &[u8]) {
        if let Some(ticket) = self.by_path.remove(path) {
            self.waiting.entry(ticket).or_default().retain(|(entry, _)| *entry.path != *path);
        }
    }

    /// Says that the file is stored, and gives the entries that waited for it.
    pub(super) fn resolve(&mut self, ticket: Ticket, number: Option<u64>) -> Vec<Entry> {
        self.states[ticket.0] = TicketState::Stored(number);
        let waiting = self.waiting.remove(&ticket).into_iter().flatten();
        let release = |(entry, _): (Entry, u64)| {
            self.by_path.remove(&entry.path);
            Entry { kind: EntryKind::File(number), ..entry }
        };
        waiting.map(release).collect()
    }

    /// Says that the file equals that of `first`, and gives the entries that need not wait now.
    pub(super) fn merge(&mut self, ticket: Ticket, first: Ticket) -> Vec<Entry> {
        self.states[ticket.0] = TicketState::SameAs(first);
        let content = ContentRef::Deferred(first);
        let waiting = self.waiting.remove(&ticket).into_iter().flatten();
        waiting.filter_map(|(entry, size)| self.attach(entry, FileData { content, size })).collect()
    }

    pub(super) fn fail(&mut self, ticket: Ticket) {
        self.states[ticket.0] = TicketState::Unreadable;
    }

    /// Gives up the entries that still wait, each with the size of its data.
    pub(in crate::pack) fn take_waiting(&mut self) -> impl Iterator<Item = (Entry, u64)> {
        self.by_path.clear();
        std::mem::take(&mut self.waiting).into_values().flatten()
    }
}
