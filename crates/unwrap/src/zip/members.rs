//! Inflating and describing the members of zips. Releases share most, so each is done once.

use std::collections::HashMap;
use std::sync::Mutex;

use rayon::prelude::*;
use refrain_deflate::Guess;

use super::directory::Member;
use crate::bytes::{Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::part::{Part, Role};
use crate::streams::{Descriptions, Inflater, describe};
use crate::work::{Work, lock};

/// The largest member up to this size shows which model fits. A smaller one fits too many.
const PROBED_BYTES: u64 = 32 << 10;

/// A member's data, with the recipe of its stream if it was inflated.
pub type Data = (Part, Option<Descriptions>);

/// The members so far, by the digest of their deflated bytes and the model that was tried first.
pub type Inflated = Mutex<HashMap<(blake3::Hash, Guess), Data>>;

/// A member that cannot be inflated is kept as it is.
pub fn open_all(
    work: &Work,
    seen: &Inflated,
    file: &Span,
    members: &[Member],
) -> Result<Vec<Data>> {
    let deflated = || members.iter().filter(|member| member.is_deflated);
    work.check_expansion(deflated().fold(0, |sum, member| member.plain_bytes.saturating_add(sum)))?;
    let length = |member: &&Member| member.data.end - member.data.start;
    let probed = deflated().filter(|member| length(member) <= PROBED_BYTES).max_by_key(length);
    let fitted = probed.and_then(|member| Some((member.level, probe(work, file, member).ok()?)));

    let open = |member: &Member| {
        let bytes = file.slice(member.data.clone());
        let guess = match fitted {
            Some((level, guess)) if level == member.level => guess,
            _ => Guess::of_level(member.level),
        };
        match member.is_deflated.then(|| inflate_once(work, seen, &bytes, guess)) {
            None | Some(Err(Error::CutOff | Error::Malformed(_) | Error::Mismatch)) => {
                work.advance(bytes.len())?;
                Ok((Part::new(work.shelf, bytes, Role::member(b""))?, None))
            }
            Some(inflated) => inflated,
        }
    };
    members.par_iter().map(open).collect()
}

fn probe(work: &Work, file: &Span, member: &Member) -> Result<Guess> {
    let bytes = file.read(work.shelf, member.data.clone())?;
    let mut splitter = work.splitters.take();
    let (piece, _) = splitter.next_piece(&bytes)?;
    if piece.is_last() {
        work.splitters.give_back(splitter);
    }
    let mut modeller = work.modellers.take();
    let described = modeller.describe(&piece, Guess::of_level(member.level));
    work.modellers.give_back(modeller);
    Ok(described?.next)
}

fn inflate_once(work: &Work, seen: &Inflated, bytes: &Span, guess: Guess) -> Result<Data> {
    let mut digest = blake3::Hasher::new();
    bytes.scan(work.shelf, |bytes| _ = digest.update(bytes))?;
    let key = (digest.finalize(), guess);
    let earlier = lock(seen).get(&key).cloned();
    if let Some(data) = earlier {
        work.count_inflated(data.0.bytes.len())?;
        work.advance(bytes.len())?;
        return Ok(data);
    }
    let data = inflate(work, bytes, guess)?;
    // If another thread was first, its spans stand, so that equal members always have equal spans.
    Ok(lock(seen).entry(key).or_insert(data).clone())
}

fn inflate(work: &Work, bytes: &Span, guess: Guess) -> Result<Data> {
    let mut inflater = Inflater::new(work, bytes);
    let mut plain = Writer::new(work.shelf);
    let mut has_ended = false;
    let descriptions = describe(work, || {
        if has_ended {
            return Ok(None);
        }
        let piece = inflater.next_piece()?;
        plain.write(piece.plain())?;
        has_ended = piece.is_last();
        Ok(Some((piece, guess)))
    })?;
    ensure(inflater.finish()?.is_empty(), "bytes follow a member's stream")?;
    Ok((Part::new(work.shelf, plain.so_far()?, Role::member(b""))?, Some(descriptions)))
}
