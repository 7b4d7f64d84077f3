//! Section 18.10: `GIT_STORE`.

use super::git_object_ids::{hash, with_header, word};
use super::output::Output;
use super::{git_pack, sections};
use crate::content::{Content, StoredObject};
use crate::fields::*;

pub fn rebuild(
    [mut frame]: [Fields; 1],
    increments: &[&Content],
    out: &mut Output,
) -> Result<Vec<StoredObject>> {
    let width = git_pack::width(&mut frame)?.into();
    out.note(format!("store: width {width}"));
    out.note_if(increments.len() > 1, "store: several increments");
    let mut objects = Vec::new();
    for increment in increments {
        let first = objects.len();
        add_increment(sections(Fields(&increment.bytes))?, width, &mut objects, out)?;
        let ids = Vec::from_iter(objects[first..].iter().flat_map(|object| object.id.clone()));
        out.put(blake3::hash(&ids).as_bytes())?;
    }
    must(frame.varint(STORED_OBJECTS)? == objects.len() as u64, "a store's count is wrong")?;
    frame.used_up().map(|()| objects)
}

fn add_increment(
    mut all: [Fields; 13],
    width: u64,
    objects: &mut Vec<StoredObject>,
    out: &mut Output,
) -> Result<()> {
    let [
        blobs,
        messages,
        names,
        given,
        forms,
        sizes,
        bases,
        inserts,
        lengths,
        shifts,
        changes,
        links,
        references,
    ] = &mut all;
    let [mut last_link, mut last_reference] = [objects.len(); 2];
    for &form in forms.rest() {
        out.note(format!("store: form {form}"));
        let back = if let 5 | 6 = form { bases.varint(objects.len() as u64)? } else { 0 };
        let base = objects.get(objects.len() - back as usize);
        let mut object = StoredObject { form, ..StoredObject::default() };
        (object.object_type, object.data) = match (form, base.map(|base| (base.form, base))) {
            (0, _) => (0, Vec::new()),
            (1..=4, _) => (form, blobs.take(sizes.varint(u64::MAX)?)?.into()),
            (5, Some((3 | 5, base))) => {
                (3, edit(&base.data, [blobs, inserts, lengths, shifts], out)?)
            }
            (6, None | Some((6, _))) => {
                let old = base.map_or(&[][..], |base| &base.entries);
                object.entries =
                    changed(old, objects.len(), [changes, links, names], &mut last_link, out)?;
                let entry = |(head, number): &(Vec<u8>, usize)| {
                    [head, &[0][..], &objects[*number].id].concat()
                };
                (2, object.entries.iter().flat_map(entry).collect())
            }
            (7 | 8, _) => {
                let data =
                    message(messages.up_to_zero()?, objects, references, &mut last_reference, out)?;
                (if form == 7 { 1 } else { 4 }, data)
            }
            _ => return Err(Rejection::Damaged("an unknown form, or a base of the wrong one")),
        };
        must(form < 5 || length(&object.data) <= HELD_BYTES, "an object is too long")?;
        object.id = match form {
            0 => given.take(width)?.into(),
            _ => hash(width, &with_header(word(object.object_type), &object.data)),
        };
        objects.push(object);
    }
    all.iter().try_for_each(Fields::used_up)
}

/// `from + step`, which must be below `end`.
pub fn stepped(from: usize, step: i64, end: usize) -> Result<usize> {
    let number = from.checked_add_signed(step as isize).filter(|&number| number < end);
    number.ok_or(Rejection::Damaged("no such object"))
}

fn edit(
    base: &[u8],
    [blobs, inserts, lengths, shifts]: [&mut Fields; 4],
    out: &mut Output,
) -> Result<Vec<u8>> {
    must(length(base) <= HELD_BYTES, "an object is too long")?;
    let (mut data, mut end) = (Vec::new(), 0usize);
    for _ in 0..EDIT_STEPS {
        data.extend(blobs.take(inserts.varint(u64::MAX)?)?);
        let code = lengths.varint(u64::MAX)? as usize;
        out.note(format!("store: an edit's code {}", code.min(2)));
        if code > 0 {
            let from = end
                .checked_add_signed(shifts.zigzag()? as isize)
                .and_then(|offset| base.get(offset..));
            let copied =
                from.and_then(|from| if code == 1 { Some(from) } else { from.get(..code - 1) });
            let (from, copied) =
                from.zip(copied).ok_or(Rejection::Damaged("a copy leaves its base"))?;
            data.extend(copied);
            end = base.len() - from.len() + copied.len();
        }
        if code <= 1 {
            return Ok(data);
        }
    }
    Err(Rejection::Damaged("an edit has too many steps"))
}

type Entry = (Vec<u8>, usize);

fn changed(
    mut old: &[Entry],
    own: usize,
    [changes, links, names]: [&mut Fields; 3],
    last_link: &mut usize,
    out: &mut Output,
) -> Result<Vec<Entry>> {
    let mut take =
        |count| old.split_off(..count).ok_or(Rejection::Damaged("a tree has too few entries"));
    let mut entries = Vec::new();
    for _ in 0..EDIT_STEPS {
        let Some(code) = changes.varint(u64::MAX)?.checked_sub(1) else {
            return Ok([&entries[..], old].concat());
        };
        entries.extend_from_slice(take(code as usize / 3)?);
        out.note(format!("store: change {}", code % 3));
        match code % 3 {
            0 => {
                let (head, number) = &take(1)?[0];
                entries.push((head.clone(), stepped(*number, links.zigzag()?, own)?));
            }
            1 => _ = take(1)?,
            _ => {
                *last_link = stepped(*last_link, links.zigzag()?, own)?;
                entries.push((names.up_to_zero()?.into(), *last_link));
            }
        }
    }
    Err(Rejection::Damaged("a tree has too many changes"))
}

fn message(
    text: &[u8],
    objects: &[StoredObject],
    references: &mut Fields,
    last: &mut usize,
    out: &mut Output,
) -> Result<Vec<u8>> {
    let (own, mut data) = (objects.len(), Vec::new());
    for &byte in text {
        if byte != 1 {
            data.push(byte);
            continue;
        }
        let r = references.varint(u64::MAX)?;
        out.note(format!("store: reference {}", r % 2));
        let number = if r % 2 == 0 {
            stepped(own, -1 - (r / 2) as i64, own)?
        } else {
            stepped(*last, signed(r / 2), own)?
        };
        if r % 2 == 1 {
            *last = number;
        }
        data.extend(hex(&objects[number].id).bytes());
    }
    Ok(data)
}

pub fn hex(id: &[u8]) -> String {
    id.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn objects_of(store: &Content) -> Result<&[StoredObject]> {
    store.store.as_deref().ok_or(Rejection::Damaged("a git file has no store"))
}

pub fn present(objects: &[StoredObject], number: usize) -> Result<&StoredObject> {
    objects
        .get(number)
        .filter(|object| object.form != 0)
        .ok_or(Rejection::Damaged("an object is not present"))
}
