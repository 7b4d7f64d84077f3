//! Section 18.9: `GIT_OBJECT_IDS`. It recurses as the definition does, so it suits only short
//! histories.

use sha1::{Digest, Sha1};
use sha2::Sha256;

use super::git_objects::{OFFSET_DELTA, Object, REF_DELTA, Step, objects};
use super::git_pack;
use super::output::Output;
use crate::content::Content;
use crate::fields::*;

/// `pack` has the sections of `pack_recipe`.
pub fn rebuild(
    [mut gaps, mut given]: [Fields; 2],
    [mut frame, sections @ .., _]: [Fields; 9],
    columns: [&Content; 3],
    out: &mut Output,
) -> Result<()> {
    let width = git_pack::width(&mut frame)?.into();
    out.note(format!("ids: width {width}"));
    let count = sections[0].0.len();
    must(count as u64 <= HASHED_OBJECTS, "too many objects to hash")?;
    let objects = objects(sections, columns, width, count, &mut Output::new(0))?;
    let references: usize = objects.iter().map(|object| object.text.ids.len()).sum();
    must(references as u64 <= REFERENCES, "too many references")?;

    let mut ids = Vec::new();
    while !gaps.0.is_empty() {
        out.note("ids: a given one");
        ids.resize(ids.len() + gaps.varint(count as u64)? as usize, None);
        must(ids.len() < count, "an id is given for no object")?;
        ids.push(Some(given.take(width)?.to_vec()));
    }
    given.used_up()?;
    ids.resize(count, None);

    let wholes = vec![None; count];
    let mut pack = Pack { objects: &objects, width, ids, wholes, asked: vec![false; count], out };
    for number in 0..count {
        let id = pack.id(number)?;
        pack.out.put(&id)?;
    }
    Ok(())
}

pub fn word(object_type: u8) -> &'static str {
    ["commit", "tree", "blob", "tag"][usize::from(object_type) - 1]
}

pub fn with_header(word: &str, data: &[u8]) -> Vec<u8> {
    [format!("{word} {}\0", data.len()).as_bytes(), data].concat()
}

pub fn hash(width: u64, bytes: &[u8]) -> Vec<u8> {
    if width == 20 { Sha1::digest(bytes).to_vec() } else { Sha256::digest(bytes).to_vec() }
}

/// The word for an object's type, and its whole data.
type Whole = (&'static str, Vec<u8>);

struct Pack<'a> {
    objects: &'a [Object<'a>],
    width: u64,
    ids: Vec<Option<Vec<u8>>>,
    wholes: Vec<Option<Whole>>,
    asked: Vec<bool>,
    out: &'a mut Output,
}

impl Pack<'_> {
    fn id(&mut self, number: usize) -> Result<Vec<u8>> {
        if let Some(id) = &self.ids[number] {
            return Ok(id.clone());
        }
        let (word, data) = self.whole(number)?;
        self.out.note(format!("ids: {word} of type {}", self.objects[number].object_type));
        Ok(self.ids[number].insert(hash(self.width, &with_header(word, &data))).clone())
    }

    fn whole(&mut self, number: usize) -> Result<Whole> {
        if let Some(whole) = &self.wholes[number] {
            return Ok(whole.clone());
        }
        must(!std::mem::replace(&mut self.asked[number], true), "an object needs itself")?;
        let object = &self.objects[number];
        must(object.whole_size <= HASHED_BYTES, "an object is too large to hash")?;
        for &(_, referenced) in &object.text.ids {
            self.id(referenced)?;
        }
        let text = object.text.with(|referenced| self.ids[referenced].as_deref().unwrap());
        let base = object.base.or(object.base_id.ids.first().map(|&(_, base)| base));
        let whole = match (object.object_type, &object.delta, base) {
            (1..=4, None, _) => (word(object.object_type), text),
            (OFFSET_DELTA | REF_DELTA, Some((_, steps)), Some(base)) => {
                self.out.note_if(base > number, "ids: a later base");
                let (word, base) = self.whole(base)?;
                (word, apply(steps, &base, Fields(&text))?)
            }
            _ => return Err(Rejection::Damaged("an object has no whole data")),
        };
        Ok(self.wholes[number].insert(whole).clone())
    }
}

fn apply(steps: &[Step], base: &[u8], mut inserted: Fields) -> Result<Vec<u8>> {
    let mut data = Vec::new();
    for step in steps {
        data.extend(match *step {
            Step::Insert(count) => inserted.take(count.into())?,
            Step::Copy { offset, length } => base
                .get(offset as usize..(offset + length) as usize)
                .ok_or(Rejection::Damaged("a copy leaves its base"))?,
        });
    }
    Ok(data)
}
