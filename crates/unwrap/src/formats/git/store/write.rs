//! Writing an increment.

use std::sync::Arc;

use refrain_format::wire::zigzag;

use super::edit;
use super::layout::{DROP, Form, INSERT, NO_COPY, REFERENCE, RELINK, Sections, TO_THE_END};
use super::plan::{Plan, TreeChange};
use crate::arena::{Span, Writer};
use crate::error::{Error, Result};
use crate::formats::git::database::Database;
use crate::formats::git::matching::Match;
use crate::formats::git::object::{Id, Object, ObjectType};
use crate::job::Job;
use crate::parallel::each_weighed;

/// An edit must copy one byte in this many of its blob.
const LEAST_COPIED: usize = 4;

/// An object, as a thread has made it ready to be written.
enum Prepared<'p> {
    Whole(Arc<Object>),
    Edit {
        copies: Vec<Match>,
        inserted: Vec<u8>,
        size: usize,
        base_size: usize,
    },
    Changes(&'p [TreeChange]),
    /// With the numbers of its references, and whether each is to a commit.
    Message(Vec<u8>, Vec<(u32, bool)>),
}

struct IncrementWriter<'w> {
    plan: &'w Plan<'w>,
    sections: Sections<Writer>,
    last_link: u32,
    last_reference: u32,
}

/// `first` is the number of its first object.
pub fn write_increment(job: &Job, database: &Database, plan: &Plan, first: u32) -> Result<Span> {
    let sections = Sections::new(|| Ok(Writer::new(job.arena)))?;
    let mut writer = IncrementWriter { plan, sections, last_link: first, last_reference: first };
    for id in &plan.missing {
        writer.sections.forms.byte(Form::Missing.code())?;
        writer.sections.given.write(id)?;
    }
    each_weighed(
        &plan.objects,
        |&object| database.size(object),
        |&object| prepare(job, database, plan, object),
        |&object, prepared| {
            writer.add(object, database.object_type(object).ok_or(Error::Mismatch)?, prepared)
        },
    )?;
    let mut all = Writer::new(job.arena);
    for mut section in writer.sections.in_order() {
        all.counted_span(&section.take()?)?;
    }
    all.take()
}

fn prepare<'p>(
    job: &Job,
    database: &Database,
    plan: &'p Plan,
    number: u32,
) -> Result<Prepared<'p>> {
    if let Some(changes) = plan.changes(number) {
        return Ok(Prepared::Changes(changes));
    }
    let base = plan.base(number).map(|base| database.object(job, base)).transpose()?;
    let object = database.object(job, number)?;
    let prepared = object.held().and_then(|bytes| match database.object_type(number)? {
        ObjectType::Blob => as_edit(base?.held()?, bytes),
        ObjectType::Tree => None,
        ObjectType::Commit | ObjectType::Tag => as_message(database, plan, number, bytes),
    });
    Ok(prepared.unwrap_or(Prepared::Whole(object)))
}

fn as_edit(base: &[u8], blob: &[u8]) -> Option<Prepared<'static>> {
    let copies = edit::copies(base, blob);
    let (mut inserted, mut end) = (Vec::new(), 0);
    for copy in &copies {
        inserted.extend_from_slice(&blob[end..copy.start]);
        end = copy.end();
    }
    inserted.extend_from_slice(&blob[end..]);
    let pays = blob.len() - inserted.len() > blob.len() / LEAST_COPIED;
    pays.then_some(Prepared::Edit { copies, inserted, size: blob.len(), base_size: base.len() })
}

/// Each word that is the id of an earlier object becomes a reference.
fn as_message(
    database: &Database,
    plan: &Plan,
    object: u32,
    bytes: &[u8],
) -> Option<Prepared<'static>> {
    if memchr::memchr2(0, REFERENCE, bytes).is_some() {
        return None;
    }
    let own = plan.number(object);
    let (mut text, mut references) = (Vec::with_capacity(bytes.len()), Vec::new());
    for word in bytes.chunk_by(|a, b| a.is_ascii_hexdigit() == b.is_ascii_hexdigit()) {
        let found = Id::from_hex(word).and_then(|id| database.find(&id));
        match found.map(|found| (plan.number(found), database.object_type(found))) {
            Some((number, found_type)) if number < own => {
                references.push((number, found_type == Some(ObjectType::Commit)));
                text.push(REFERENCE);
            }
            _ => text.extend_from_slice(word),
        }
    }
    Some(Prepared::Message(text, references))
}

fn step(from: u32, to: u32) -> i64 {
    i64::from(to) - i64::from(from)
}

impl IncrementWriter<'_> {
    fn add(&mut self, object: u32, object_type: ObjectType, prepared: Prepared) -> Result<()> {
        let own = self.plan.number(object);
        let form = match prepared {
            Prepared::Whole(whole) => {
                self.sections.sizes.varint(whole.len())?;
                whole.write_to(&mut self.sections.blobs).map(|()| Form::Whole(object_type))
            }
            Prepared::Edit { copies, inserted, size, base_size } => {
                self.sections.blobs.write(&inserted)?;
                self.add_edit(&copies, size, base_size).map(|()| Form::Edit)
            }
            Prepared::Changes(changes) => self.add_changes(changes).map(|()| Form::Changes),
            Prepared::Message(text, references) => {
                self.add_message(own, &text, &references).map(|()| Form::Message(object_type))
            }
        }?;
        if let Form::Edit | Form::Changes = form {
            let base = self.plan.base(object).map_or(own, |base| self.plan.number(base));
            self.sections.bases.varint(own.checked_sub(base).ok_or(Error::Mismatch)?.into())?;
        }
        self.sections.forms.byte(form.code())
    }

    fn add_edit(&mut self, copies: &[Match], size: usize, base_size: usize) -> Result<()> {
        let Sections { inserts, lengths, shifts, .. } = &mut self.sections;
        let (mut end, mut source_end) = (0, 0);
        for copy in copies {
            inserts.varint((copy.start - end) as u64)?;
            shifts.zigzag(copy.source as i64 - source_end as i64)?;
            (end, source_end) = (copy.end(), copy.source_end());
            if (end, source_end) == (size, base_size) {
                return lengths.varint(TO_THE_END);
            }
            lengths.varint(copy.length as u64 + 1)?;
        }
        inserts.varint((size - end) as u64)?;
        lengths.varint(NO_COPY)
    }

    fn add_changes(&mut self, all: &[TreeChange]) -> Result<()> {
        let Self { plan, sections: Sections { changes, links, names, .. }, last_link, .. } = self;
        for TreeChange { kept, old, new, name } in all {
            let change = match [old, new].map(|it| it.map(|target| plan.number_of_target(target))) {
                [_, None] => DROP,
                [Some(old), Some(new)] => links.zigzag(step(old, new)).map(|()| RELINK)?,
                [None, Some(new)] => {
                    names.write(&plan.names[name.clone()])?;
                    names.byte(0)?;
                    links.zigzag(step(std::mem::replace(last_link, new), new)).map(|()| INSERT)?
                }
            };
            changes.varint(1 + 3 * u64::from(*kept) + change)?;
        }
        changes.varint(0)
    }

    fn add_message(&mut self, own: u32, text: &[u8], references: &[(u32, bool)]) -> Result<()> {
        for &(number, is_commit) in references {
            self.sections.references.varint(match is_commit {
                true => 2 * u64::from(own - 1 - number),
                false => {
                    2 * zigzag(step(std::mem::replace(&mut self.last_reference, number), number))
                        + 1
                }
            })?;
        }
        self.sections.messages.write(text)?;
        self.sections.messages.byte(0)
    }
}
