//! Making an object of a store from its base and its body.

use refrain_format::wire::{Cursor, unzigzag};

use super::layout::{DROP, Form, INSERT, REFERENCE, earlier};
use super::objects::{Node, Store};
use crate::arena::Span;
use crate::error::{Error, Result, at_most};
use crate::formats::git::cache::Key;
use crate::formats::git::chains::Chains;
use crate::formats::git::delta;
use crate::formats::git::object::{Id, Object, TreeLink};
use crate::job::Job;
use crate::limits::HELD_BYTES;

impl Store {
    fn make_tree(&self, own: u32, mut body: Cursor, base: Option<&Object>) -> Result<Object> {
        const WRONG: Error = Error::Malformed("a change does not fit its tree");
        let (old_bytes, old_links) = match base {
            Some(Object::Held(bytes, links)) => (&bytes[..], &links[..]),
            _ => (&[][..], &[][..]),
        };
        let start = |index: usize| old_links[..index].last().map_or(0, |link| link.end as usize);
        let mut bytes = Vec::with_capacity(old_bytes.len() + body.0.len());
        let mut links = Vec::with_capacity(old_links.len());
        let mut next = 0usize;
        loop {
            let code = body.varint().ok().map(|code| (code / 3, code % 3));
            let end = code.map_or(old_links.len(), |(kept, _)| next.saturating_add(kept as usize));
            let kept = old_links.get(next..end).ok_or(WRONG)?;
            let shift = (bytes.len() as u32).wrapping_sub(start(next) as u32);
            links.extend(kept.iter().map(|it| TreeLink { end: it.end.wrapping_add(shift), ..*it }));
            bytes.extend_from_slice(&old_bytes[start(next)..start(end)]);
            at_most("bytes in a tree", bytes.len() as u64, HELD_BYTES)?;
            let Some((_, change)) = code else { return Ok(Object::Held(bytes, links)) };
            next = end + usize::from(change != INSERT);
            let number = if change == INSERT {
                let length = body.varint().map_err(|_| WRONG)?;
                bytes.extend(body.take(length as usize).map_err(|_| WRONG)?);
                body.varint().map_err(|_| WRONG)?
            } else {
                let old = old_links.get(end).ok_or(WRONG)?;
                if change == DROP {
                    continue;
                }
                bytes.extend(&old_bytes[start(end)..old.end as usize - self.width]);
                u64::from(old.number)
                    .wrapping_add_signed(unzigzag(body.varint().map_err(|_| WRONG)?))
            };
            let number = earlier(number, own)?;
            bytes.extend(self.id(number));
            links.push(TreeLink { end: bytes.len() as u32, number });
        }
    }

    fn make_message(&self, text: &[u8], mut body: Cursor) -> Object {
        let mut bytes = Vec::with_capacity(text.len() + 6 * self.width);
        for stretch in text.split(|&byte| byte == REFERENCE) {
            bytes.extend_from_slice(stretch);
            if let Ok(number) = body.varint() {
                Id::new(self.id(number as u32)).put_hex(&mut bytes);
            }
        }
        bytes.into()
    }
}

impl Chains for Store {
    fn link(&self, number: u32) -> (Key, Option<u32>) {
        let (increment, index) = self.locate(number);
        let back = increment.nodes[index as usize].back;
        ((increment.serial, index), (back > 0).then(|| number - back))
    }

    fn make(&self, _: &Job, number: u32, base: Option<&Object>) -> Result<Object> {
        let (increment, index) = self.locate(number);
        let (before, own) = increment.nodes.split_at(index as usize);
        let Node { form, size, text_start, body_end, .. } = own[0];
        let body = increment.bodies.read(before.last().map_or(0, |it| it.body_end)..body_end)?;
        let mut body = Cursor(&body);
        let mut text = |column: &Span| {
            column.read(text_start..text_start + body.varint().map_err(|_| Error::Mismatch)?)
        };
        match form {
            Form::Missing => Err(Error::Mismatch),
            Form::Whole(_) => Object::of_span(increment.blobs.slice(text_start..text_start + size)),
            Form::Edit => {
                let inserted = text(&increment.blobs)?;
                let base = base.and_then(Object::held).ok_or(Error::Mismatch)?;
                delta::apply(body.0, base, &inserted).map(Object::from)
            }
            Form::Changes => self.make_tree(number, body, base),
            Form::Message(_) => Ok(self.make_message(&text(&increment.messages)?, body)),
        }
    }
}
