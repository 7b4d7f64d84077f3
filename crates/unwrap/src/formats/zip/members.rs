//! Inflating and describing the members of a zip, on all threads.

use rayon::prelude::*;
use refrain_deflate::Guess;

use super::directory::Member;
use crate::arena::Span;
use crate::container::SplitContext;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::part::{Part, Role};
use crate::streams::{Descriptions, Inflated, inflate_whole};

/// The largest member up to this size shows which model fits. A smaller one fits too many.
const PROBED_BYTES: u64 = 32 << 10;

/// A member's data, with the records of its stream if it was inflated.
pub type MemberPart = (Part, Option<Descriptions>);

/// A member that cannot be inflated is kept as it is.
pub fn open_all(
    context: &SplitContext,
    file: &Span,
    members: &[Member],
) -> Result<Vec<MemberPart>> {
    let job = context.job;
    let deflated = || members.iter().filter(|member| member.is_deflated);
    // A nested zip's result is reused in other files, so it must not depend on the size of this one.
    if context.depth == 1 {
        job.check_expansion(deflated().fold(0, |sum, it| it.plain_bytes.saturating_add(sum)))?;
    }
    let length = |member: &&Member| member.data.end - member.data.start;
    let probed = deflated().filter(|member| length(member) <= PROBED_BYTES).max_by_key(length);
    let fitted = match probed.map(|member| (member.level, probe(job, file, member))) {
        Some((level, Ok(guess))) => Some((level, guess)),
        Some((_, Err(error))) if error.is_interruption() => return Err(error),
        _ => None,
    };

    let open = |member: &Member, may_pass| {
        let bytes = file.slice(member.data.clone());
        let guess = match fitted {
            Some((level, guess)) if level == member.level => guess,
            _ => Guess::of_level(member.level),
        };
        let inflate = || -> Result<Inflated> {
            let (plain, descriptions) = inflate_whole(job, &bytes, guess)?;
            Ok((context.part(plain, Role::member(b""))?, descriptions))
        };
        let inflated = || context.inflated.get_or(job, (&bytes, guess), may_pass, inflate);
        match member.is_deflated.then(inflated) {
            None | Some(Err(Error::CutOff | Error::Malformed(_) | Error::Mismatch)) => {
                job.advance(bytes.len())?;
                Ok(Some((context.part(bytes, Role::member(b""))?, None)))
            }
            Some(inflated) => Ok(inflated?.map(|(part, descriptions)| (part, Some(descriptions)))),
        }
    };
    // Members that another zip's thread is at work on are left for a second round.
    let first: Vec<_> =
        members.par_iter().map(|member| open(member, true)).collect::<Result<_>>()?;
    let second = members.par_iter().zip(first).filter_map(|(member, data)| match data {
        Some(data) => Some(Ok(data)),
        None => open(member, false).transpose(),
    });
    second.collect()
}

fn probe(job: &Job, file: &Span, member: &Member) -> Result<Guess> {
    let bytes = file.read(member.data.clone())?;
    let mut splitter = job.shared.splitters.take();
    let (piece, _) = splitter.next_piece(&bytes)?;
    if piece.is_last() {
        job.shared.splitters.give_back(splitter);
    }
    let mut modeller = job.shared.take_modeller();
    let described = modeller.describe(&piece, Guess::of_level(member.level));
    job.shared.give_back(modeller);
    Ok(described?.next)
}
