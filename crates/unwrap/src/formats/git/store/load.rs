//! Reading an increment, which may be hostile, and computing the ids of its objects.

use std::sync::Arc;

use refrain_format::wire::{put_varint, unzigzag};

use super::layout::{Form, INSERT, NO_COPY, REFERENCE, RELINK, Sections, TO_THE_END, earlier};
use super::objects::{Increment, Node, Store};
use crate::arena::{Reader, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::cache::new_serial;
use crate::formats::git::chains::Chains;
use crate::formats::git::ids::Ids;
use crate::formats::git::object::{Id, ObjectType};
use crate::job::Job;
use crate::limits::{EDIT_STEPS, HELD_BYTES, STORED_OBJECTS};
use crate::parallel::{each_weighed, lock};
use crate::recipe::PartData;

impl Store {
    /// Adds the increment in `part`. One that is [reused](PartData::reused) is loaded once.
    pub fn push(&mut self, job: &Job, part: &PartData) -> Result<()> {
        let serial_before = self.increments.last().map_or(0, |last| last.serial);
        let known = part.reuse.as_ref().and_then(|reuse| lock(&reuse.increment).clone());
        if let Some(known) = known
            && (known.serial_before, known.ids.width) == (serial_before, self.width)
        {
            self.increments.push(known);
            return Ok(());
        }
        let increment = Loader::read(job, self, &part.bytes, serial_before)?;
        self.increments.push(increment.into());
        self.compute_ids(job)?;
        if let Some(reuse) = &part.reuse {
            *lock(&reuse.increment) = self.increments.last().cloned();
        }
        Ok(())
    }

    /// Those that hold no ids are hashed on all threads, and then the others in order.
    fn compute_ids(&mut self, job: &Job) -> Result<()> {
        let first = self.increments.last().map_or(0, |last| last.first);
        let numbers = (first..self.count()).filter(|&it| self.object_type(it).is_some());
        let (free, linked): (Vec<_>, Vec<_>) =
            numbers.partition(|&it| matches!(self.node(it).form, Form::Whole(_) | Form::Edit));
        let mut ids = Ids::none(self.width);
        each_weighed(
            &free,
            |&number| self.size(number),
            |&number| self.hash(job, number),
            |_, (id, _)| {
                ids.bytes.extend(&*id);
                Ok(())
            },
        )?;
        for (number, id) in free.into_iter().zip(ids.bytes.chunks(ids.width)) {
            self.last_mut()?.ids.get_mut(number - first).copy_from_slice(id);
        }
        for number in linked {
            let (id, size) = self.hash(job, number)?;
            let last = self.last_mut()?;
            last.ids.get_mut(number - first).copy_from_slice(&id);
            last.nodes[(number - first) as usize].size = size;
        }
        Ok(())
    }

    fn hash(&self, job: &Job, number: u32) -> Result<(Id, u64)> {
        let object = self.get(job, number)?;
        Ok((object.id(self.object_type(number).ok_or(Error::Mismatch)?, self.width)?, object.len()))
    }

    fn last_mut(&mut self) -> Result<&mut Increment> {
        self.increments.last_mut().and_then(Arc::get_mut).ok_or(Error::Mismatch)
    }
}

struct Loader<'l> {
    store: &'l Store,
    sections: Sections<Reader>,
    nodes: Vec<Node>,
    ids: Ids,
    /// The body of the object at hand, without the length of its text.
    body: Vec<u8>,
    /// What the last inserted entry, and the last far reference, were to.
    last_link: u32,
    last_reference: u32,
}

impl<'l> Loader<'l> {
    fn read(job: &Job, store: &'l Store, bytes: &Span, serial_before: u64) -> Result<Increment> {
        let mut all = Reader::new(bytes.clone());
        let sections = Sections::new(|| all.counted_span().map(Reader::new))?;
        all.finish()?;
        let first = store.count();
        at_most("objects", u64::from(first) + sections.forms.left(), STORED_OBJECTS)?;
        let mut this = Self {
            store,
            sections,
            nodes: Vec::new(),
            ids: Ids::none(store.width),
            body: Vec::new(),
            last_link: first,
            last_reference: first,
        };
        let mut bodies = Writer::new(job.arena);
        while this.sections.forms.left() > 0 {
            this.add(&mut bodies)?;
            job.count_made(size_of::<Node>() as u64 + this.body.len() as u64)?;
        }
        let Self { sections, mut nodes, mut ids, .. } = this;
        let [blobs, messages] = [&sections.blobs, &sections.messages].map(|it| it.since(0));
        sections.in_order().iter().try_for_each(Reader::finish)?;
        nodes.shrink_to_fit();
        ids.bytes.shrink_to_fit();
        let (serial, bodies, (digest, streams)) =
            (new_serial(), bodies.take()?, Default::default());
        Ok(Increment {
            serial,
            serial_before,
            first,
            nodes,
            ids,
            digest,
            blobs,
            messages,
            bodies,
            streams,
        })
    }

    fn add(&mut self, bodies: &mut Writer) -> Result<()> {
        let own = self.store.count() + self.nodes.len() as u32;
        let form = Form::of_code(self.sections.forms.byte()?)?;
        let back = match form {
            Form::Edit | Form::Changes => {
                self.sections.bases.count("objects before a base", own.into())?
            }
            _ => 0,
        } as u32;
        let base = (back > 0).then(|| match (own - back).checked_sub(self.store.count()) {
            Some(index) => &self.nodes[index as usize],
            None => self.store.node(own - back),
        });
        let base = base.map(|base| (base.form, base.size));
        let Sections { blobs, messages, given, .. } = &mut self.sections;
        let text_start = if let Form::Message(_) = form { messages } else { blobs }.position();
        let end = self.ids.bytes.len() + self.ids.width;
        if form == Form::Missing {
            self.ids.bytes.extend(given.take(self.ids.width)?);
        }
        self.ids.bytes.resize(end, 0);

        self.body.clear();
        let (size, text_bytes) = match (form, base) {
            (Form::Missing, _) => (0, None),
            (Form::Whole(_), _) => (self.skip_blob_text(|it| &mut it.sizes)?, None),
            (
                Form::Edit,
                Some((Form::Edit | Form::Whole(ObjectType::Blob), size @ ..=HELD_BYTES)),
            ) => (self.read_edit(size)?, Some(self.sections.blobs.position() - text_start)),
            (Form::Changes, None | Some((Form::Changes, _))) => {
                self.read_changes(own).map(|()| (0, None))?
            }
            (Form::Edit | Form::Changes, _) => {
                return Err(Error::Malformed("a base does not fit its object"));
            }
            (Form::Message(_), _) => {
                (self.read_message(own)?, Some(self.sections.messages.position() - text_start - 1))
            }
        };
        text_bytes.into_iter().try_for_each(|length| bodies.varint(length))?;
        bodies.write(&self.body)?;
        self.nodes.push(Node { form, back, size, text_start, body_end: bodies.position() });
        Ok(())
    }

    /// Passes over as many bytes of `blobs` as the next number in a section says, and gives that.
    fn skip_blob_text(&mut self, section: fn(&mut Sections<Reader>) -> &mut Reader) -> Result<u64> {
        let count = section(&mut self.sections).varint()?;
        let blobs = &mut self.sections.blobs;
        blobs.seek(blobs.position().saturating_add(count)).map(|()| count)
    }

    /// Gives the size of the blob. Its body is as [`apply`](crate::formats::git::delta::apply) takes it.
    fn read_edit(&mut self, base_size: u64) -> Result<u64> {
        let (mut size, mut end) = (0, 0u64);
        for _ in 0..EDIT_STEPS {
            let inserted = self.skip_blob_text(|it| &mut it.inserts)?;
            let code = self.sections.lengths.varint()?;
            let shift = if code == NO_COPY { 0 } else { self.sections.shifts.zigzag()? };
            let offset = end.wrapping_add_signed(shift);
            let left = base_size.checked_sub(offset);
            let length =
                if code == TO_THE_END { left.unwrap_or(0) } else { code.saturating_sub(1) };
            ensure(Some(length) <= left, "an edit copies past its base's end")?;
            end = offset + length;
            size = at_most("bytes in an edited blob", size + inserted + length, HELD_BYTES)? as u64;
            [inserted, 0, length, offset + 1]
                .into_iter()
                .for_each(|it| put_varint(&mut self.body, it));
            if code <= TO_THE_END {
                return Ok(size);
            }
        }
        Err(Error::TooMany { what: "steps in an edit", limit: EDIT_STEPS })
    }

    fn read_changes(&mut self, own: u32) -> Result<()> {
        let Self { sections: Sections { changes, names, links, .. }, body, last_link, .. } = self;
        let names_start = names.position();
        let mut name = Vec::new();
        for _ in 0..EDIT_STEPS {
            let Some(code) = changes.varint()?.checked_sub(1) else { return Ok(()) };
            put_varint(body, code);
            if code % 3 == RELINK {
                put_varint(body, links.varint()?);
            } else if code % 3 == INSERT {
                let before = names.position() - names_start;
                read_to_zero(names, &mut name, HELD_BYTES.saturating_sub(before))?;
                *last_link =
                    earlier(u64::from(*last_link).wrapping_add_signed(links.zigzag()?), own)?;
                put_varint(body, name.len() as u64 + 1);
                body.extend(name.iter().chain(&[0]));
                put_varint(body, (*last_link).into());
            }
        }
        Err(Error::TooMany { what: "changes to a tree", limit: EDIT_STEPS })
    }

    /// Gives the size of the commit or tag.
    fn read_message(&mut self, own: u32) -> Result<u64> {
        let mut text = Vec::new();
        read_to_zero(&mut self.sections.messages, &mut text, HELD_BYTES)?;
        let count = memchr::memchr_iter(REFERENCE, &text).count();
        let size = text.len() + count * (2 * self.ids.width - 1);
        at_most("bytes in a message", size as u64, HELD_BYTES)?;
        for _ in 0..count {
            let code = self.sections.references.varint()?;
            let number = if code % 2 == 0 {
                earlier(u64::from(own).wrapping_sub(code / 2 + 1), own)?
            } else {
                let number = u64::from(self.last_reference).wrapping_add_signed(unzigzag(code / 2));
                self.last_reference = earlier(number, own)?;
                self.last_reference
            };
            put_varint(&mut self.body, number.into());
        }
        Ok(size as u64)
    }
}

/// Replaces `text` by the bytes before the next zero, which must be at most `most`.
fn read_to_zero(input: &mut Reader, text: &mut Vec<u8>, most: u64) -> Result<()> {
    text.clear();
    let has_ended = input.until(0, |bytes| {
        text.extend_from_slice(bytes);
        ensure(text.len() as u64 <= most, "an object is too long")
    })?;
    if has_ended { Ok(()) } else { Err(Error::CutOff) }
}
