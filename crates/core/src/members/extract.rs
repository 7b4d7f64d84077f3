//! Decoding extracted contents, by opening their containers again.

use std::collections::BTreeMap;
use std::sync::Arc;

use refrain_unwrap::members::{Allowance, Data, Opener};
use refrain_unwrap::{self as unwrap, Arena};

use super::gather::{Gathered, Gatherer, new_arena};
use super::overlay::{FileBytes, Overlay, Source};
use crate::read::{CrcCheck, Fragment, Sink, Verdict, WantedContent};
use crate::storage::Resources;
use crate::work::{Meter, Stopper};
use crate::{Error, Result};

/// The wanted members of one container, each with its index there.
type Group<'a> = (&'a Arc<Source>, Vec<(usize, WantedContent<'a>)>);

/// Is given the containers, and gives their members to another sink.
pub struct Extraction<'a, E> {
    /// Those that have not been delivered yet.
    pending: BTreeMap<&'a FileBytes, Group<'a>>,
    sink: &'a mut dyn Sink<E>,
    meter: &'a Meter<'a>,
    arena: Arena,
    gatherer: Gatherer,
    failed: Failed,
}

#[derive(Default)]
pub struct Failed {
    /// The users of the contents that were not delivered.
    pub users: Vec<u32>,
    /// Those contents of which that is their container's own fault.
    pub unreadable: Vec<(u64, unwrap::Error)>,
}

impl<'a, E: From<Error>> Extraction<'a, E> {
    /// Delivers at once those of the `wanted` contents whose data was kept.
    pub fn begin(
        overlay: &'a Overlay,
        wanted: impl Iterator<Item = WantedContent<'a>>,
        sink: &'a mut dyn Sink<E>,
        meter: &'a Meter<'a>,
        resources: Resources,
    ) -> Result<Self, E> {
        let mut groups = BTreeMap::<_, Group>::new();
        for content in wanted {
            let Some((source, index)) = overlay.extracted.get(&content.located.number) else {
                continue;
            };
            groups.entry(&source.file).or_insert((source, Vec::new())).1.push((*index, content));
        }
        let arena = new_arena(resources);
        let (gatherer, pending, failed) =
            (Gatherer::new(&arena), BTreeMap::new(), Failed::default());
        let mut this = Self { pending, sink, meter, arena, gatherer, failed };
        for (file, (source, members)) in groups {
            match &source.kept {
                Some((arena, data)) => this.deliver_all(arena, data, members)?,
                None => _ = this.pending.insert(file, (source, members)),
            }
        }
        Ok(this)
    }

    /// The contents that it must be given.
    pub fn containers(&self) -> Vec<u64> {
        self.pending.keys().map(|file| file.content).collect()
    }

    pub fn finish(mut self) -> Result<Failed, E> {
        for (_, content) in self.pending.into_values().flat_map(|group| group.1) {
            self.failed.users.extend(content.users);
            self.sink.end(content, Verdict::Lost)?;
        }
        Ok(self.failed)
    }

    fn deliver_all(
        &mut self,
        arena: &Arena,
        data: &[Data],
        members: Vec<(usize, WantedContent)>,
    ) -> Result<(), E> {
        members.into_iter().try_for_each(|(index, content)| {
            self.deliver(arena, &data.get(index).cloned().unwrap_or_default(), content)
        })
    }

    fn deliver(&mut self, arena: &Arena, data: &Data, content: WantedContent) -> Result<(), E> {
        let stopper = Stopper::new(self.meter);
        let (mut crc, mut offset, mut refusal) = (CrcCheck::default(), 0, None);
        let read = data.read_out(|bytes| {
            stopper.advance(bytes.len() as u64)?;
            crc.update(bytes);
            let fragment = Fragment::from_intact(bytes.to_vec(), offset);
            offset += bytes.len() as u64;
            refusal = self.sink.fragment(content, fragment).err();
            if refusal.is_some() { Err(unwrap::Error::Stopped) } else { Ok(()) }
        });
        refusal.map_or(Ok(()), Err)?;
        let verdict = match read {
            Ok(_) => crc.finish(content.located.content),
            Err(error) if error.is_interruption() => return Err(stopper.cause(arena).into()),
            Err(error) => {
                self.failed.unreadable.push((content.located.number, error));
                Verdict::Lost
            }
        };
        self.failed.users.extend(content.users.iter().filter(|_| !verdict.is_verified()));
        self.sink.end(content, verdict)
    }
}

impl<E: From<Error>> Sink<E> for Extraction<'_, E> {
    fn fragment(&mut self, _: WantedContent, fragment: Fragment) -> Result<(), E> {
        if fragment.offset == 0 {
            self.gatherer.keep_next();
        }
        Ok(self.gatherer.add(&fragment, 0, |_| Ok(()))?)
    }

    fn end(&mut self, container: WantedContent, verdict: Verdict) -> Result<(), E> {
        let (Gathered::Container(bytes), true) = (self.gatherer.end()?, verdict.is_verified())
        else {
            return Ok(());
        };
        let (arena, stopper) = (&self.arena.clone(), Stopper::new(self.meter));
        let opener = Opener { arena, watch: &|_| stopper.poll(), keeps_framing: false };
        let first = FileBytes { content: container.located.number, holes: Vec::new() };
        let files = self.pending.range::<FileBytes, _>(&first..).map(|(&file, _)| file);
        for file in Vec::from_iter(files.take_while(|file| file.content == first.content)) {
            // It kept to its allowance when it was listed.
            let mut allowance = Allowance::UNLIMITED;
            let filled = opener.with_holes(&bytes, &file.holes, u64::MAX, &mut allowance);
            let listing = filled.and_then(|filled| opener.open(&filled, &mut allowance));
            let listing = listing.map_err(|_| stopper.cause(arena))?.unwrap_or_default();
            let data = Vec::from_iter(listing.members.into_iter().map(|member| member.data));
            let members = self.pending.remove(file).map(|group| group.1);
            self.deliver_all(arena, &data, members.unwrap_or_default())?;
        }
        Ok(())
    }
}
