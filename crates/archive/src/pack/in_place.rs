//! What a repack needs in order to take the place of the archive that it reads.

use refrain_core::read::Reading;
use refrain_core::text::write::Parser;
use refrain_core::unwrapping::WhyLeft;
use refrain_core::work::{NoticeKind, Reporter};

use super::options::PackOptions;
use super::target::{Claim, Single};
use crate::fs::lock;
use crate::read::{Archive, Source};
use crate::report::stats::Settings;
use crate::report::{Context, Error, Misuse, Observer, Result};
use crate::{name, sys};

/// Claims the place of `archive`. It fails if anything has been written there since that was opened.
pub fn claim<'c>(
    archive: &Archive,
    is_dry_run: bool,
    observer: &dyn Observer,
) -> Result<Claim<'c>> {
    let blocks = archive.reader.blocks();
    let replacing = |place, model, lock| Claim { place, replace: true, piece: None, model, lock };
    match (&archive.source, blocks.pieces()) {
        (Source::File(file, Some(given)), _) => {
            // It is the file that is replaced, and not a link to it.
            let path = given.canonicalize().cannot("open", given)?;
            let lock = if is_dry_run { None } else { lock::open_locked(&path)? };
            let own = sys::stat(&**file).cannot("open", given)?;
            let is_other =
                |locked: &lock::Locked| sys::stat(&locked.0).is_ok_and(|it| it.inode != own.inode);
            if lock.as_ref().is_some_and(is_other) || blocks.has_changed() {
                return Err(Error::Busy(given.clone()));
            }
            if own.has_other_names {
                let reason = "it has other hard links, which go on holding the old archive";
                Reporter::new(&observer).notice(NoticeKind::Remark, name::as_bytes(given), reason);
            }
            Ok(replacing(Single::File(path.clone()), Some(path), lock))
        }
        (Source::Object(remote), _) => {
            remote.check_writable().map(|()| replacing(Single::Object(remote.clone()), None, None))
        }
        (Source::Pieces(folder), Some(pieces)) => {
            folder.check_writable()?;
            Claim::first_piece(folder.clone(), pieces.listing.clone())
        }
        _ => Err(Misuse::NoPlace.into()),
    }
}

/// Whether `options` ask for other coding, parity, keys or a label than `archive` has.
pub fn recodes(archive: &Archive, options: &PackOptions) -> Result<bool> {
    let (reader, asked) = (&archive.reader, &options.compression);
    let is_other = |had: Settings| {
        options.has_level && had.level != asked.level
            || asked.entropy.is_some() && had.entropy != asked.entropy
            || asked.parser == Parser::Paper
                && (had.parser, had.epsilon) != (Some(asked.parser), asked.epsilon)
    };
    let has_other_parity = |share: u16| {
        let mut pieces = reader.blocks().pieces().into_iter().flat_map(|pieces| pieces.all());
        share != reader.layout().last_parity() || pieces.any(|it| (it.trailer > 0) != (share > 0))
    };
    let with_history = reader.clone().with_history();
    let has_xz_left = || -> Result<bool> {
        let unwrapping = Reading::new(&with_history, &())?.unwrapping(u64::MAX)?;
        Ok(unwrapping.left_wrapped().any(|left| left.why == WhyLeft::NotAsked))
    };
    Ok(reader.layout().snapshots.iter().map(|at| at.index.settings.into()).any(is_other)
        || options.parity_share().is_some_and(has_other_parity)
        || options.encryption.as_ref().is_some_and(|new| !new.is_none() || archive.is_encrypted())
        || options.label.is_some() && options.label != archive.label(reader.snapshot_count()?)?
        || asked.unwrap_xz && has_xz_left()?
        || !asked.unwrap && with_history.snapshot()?.catalog.contents().any(|it| it.is_wrapped))
}

/// Removes the old pieces that an interrupted repack has left.
pub fn remove_leftovers(archive: &Archive) -> Result<()> {
    match (&archive.source, archive.reader.blocks().pieces()) {
        (Source::Pieces(folder), Some(it)) if it.listing.numbers().first() < Some(&it.first()) => {
            folder.start_at(it.first(), &it.listing)
        }
        _ => Ok(()),
    }
}
