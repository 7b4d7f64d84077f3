//! Adding a snapshot to an archive: at the end of its file, or as one more piece.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use refrain_core::blocks::{self, Append, BlockReader, Key, history};
use refrain_core::pack::{OldArchive, Packed, Written};
use refrain_core::read::{Reader, Reading};
use refrain_core::work::{NoticeKind, Reporter};
use refrain_format::parity;

use super::inputs::Given;
use super::memo::{self, Memo};
use super::options::PackOptions;
use super::output::{Check, Output};
use super::read_back::{Pending, ReadBack, verify};
use super::session::{Rules, Session};
use super::target::Claim;
use crate::fs::Originals;
use crate::fs::staged::StagedFile;
use crate::fs::storage::FileStorage;
use crate::fs::tree::OutputFile;
use crate::fs::tree::origins::Origins;
use crate::keys::{ArchiveKey, Encryption};
use crate::pieces::PieceFolder;
use crate::report::{Context, Error, Misuse, Observer, Result};
use crate::sys::{Dir, Links};
use crate::{name, sys};

/// An archive on disk of up to this size has all its blocks checked before each append, which takes
/// no time to speak of.
const ALWAYS_CHECKED: u64 = 64 << 20;

/// The archive that is appended to.
pub enum Old<'a> {
    /// Its lock is held, unless this is a dry run.
    File(&'a File, &'a Path),
    Pieces(PieceFolder, &'a BlockReader),
}

pub fn append(
    options: PackOptions,
    given: Given,
    at: Old,
    observer: &dyn Observer,
) -> Result<Packed> {
    let mut rules = Rules::new(options, Reporter::new(&observer))?;
    let (path, file, blocks) = match &at {
        &Old::File(file, path) => {
            given.originals.check_writing(file)?;
            let storage = Arc::new(FileStorage(file.try_clone().cannot("open", path)?));
            (path.into(), Some(file), BlockReader::new(storage, name::as_bytes(path))?)
        }
        Old::Pieces(folder, blocks) => (folder.label(), None, blocks.afresh()?),
    };
    let path: &Path = &path;
    let (mut blocks, mut layout) = blocks::open(blocks)?;
    if let Some(key) = key_of(&blocks, &rules.options, path)? {
        (blocks, layout) = blocks::unlock(&blocks, key.clone())?;
        rules = rules.with_key(key);
    }
    let rules = &rules;
    let has_remains = file.is_some() && layout.forget_cut_off_end(&blocks);
    let reader = Reader::new(blocks, layout, rules.resources).with_history().with_cache(0);
    let reading = &Reading::new(&reader, &())?;
    reading.conclude([])?;
    let entries = &reading.entries();
    let old = OldArchive { reading, entries };
    let (seen, old_digests) = memo::load(&rules.options, old)?;
    let stat = file.map(|file| sys::stat(file).cannot("open", path)).transpose()?;
    // New parity would cover any damage as if it were right, and the old could no longer mend it.
    let has_parity = reading.layout.parity.is_some() || rules.options.parity_share() > Some(0);
    check(old, rules, stat.is_some_and(|stat| has_parity || !seen.is_untouched(&stat)))?;

    let claim = match at {
        Old::Pieces(folder, _) => reading.blocks.pieces().map(|it| Claim::next_piece(folder, it)),
        Old::File(..) => None,
    };
    let claim = claim.transpose()?;
    let left_out = claim.as_ref().map_or(stat.map(OutputFile::appended_to), Claim::output_file);
    let origins = Origins::of(reading, file, entries, rules.options.replace_all)?;
    let mut session = Session::new(rules, given, left_out.as_ref(), origins, seen)?;
    let last_piece = claim.as_ref().and_then(|claim| {
        Dir::WORKING.stat_with(name::as_bytes(claim.model.as_ref()?), Links::Follow).ok()
    });
    if stat.or(last_piece).is_some_and(|stat| session.originals.are_exposed_by(&stat)) {
        remark(
            rules,
            path,
            "it can be read by some who cannot read the files that are added to it",
        );
    }

    let parity = rules.options.parity_share().unwrap_or(reading.layout.last_parity());
    let (written, memo) = match (claim, file) {
        (Some(claim), _) => {
            let mut output = Output::start(claim, rules, &session.originals, observer)?;
            session.will_write(output.inodes());
            let write = |out: &mut dyn Write| session.write(out, Some(old), parity);
            let check = rules.options.verify.then_some(&verify as Check);
            let filled = output.fill(rules, parity, write, check)?;
            output.commit().map(|_| filled)?
        }
        (None, Some(file)) if !rules.options.dry_run => {
            if has_remains {
                save_cut_off_end(rules, file, reading.layout.body_end(), path, &mut session)?;
            }
            write_in_place(rules, session, old, file, parity)?
        }
        (None, _) => {
            let (mut written, memo) = session.write(&mut io::sink(), Some(old), parity)?;
            written.packed.archive_bytes =
                parity::archive_bytes(written.packed.archive_bytes, parity);
            (written, memo)
        }
    };
    let (digests, stat) =
        ([old_digests, written.digests].concat(), file.and_then(|it| sys::stat(it).ok()));
    memo.save(&rules.options, rules.key.as_ref(), &digests, stat, &rules.reporter);
    Ok(written.packed)
}

fn remark(rules: &Rules, path: &Path, reason: &str) {
    rules.reporter.notice(NoticeKind::Remark, name::as_bytes(path), reason);
}

/// Fails if `old` is damaged, or has the new label. Its text is read only if that is quick, is asked
/// for, or `is_in_doubt`.
fn check(old: OldArchive, rules: &Rules, is_in_doubt: bool) -> Result<()> {
    let Reading { blocks, layout, .. } = old.reading;
    old.check_structure()?;
    let is_quick = !blocks.is_distant() && blocks.stored_bytes() <= ALWAYS_CHECKED;
    if is_quick || is_in_doubt || rules.options.reread {
        old.check_text(&rules.reporter)?;
    }
    if let Some(label) = &rules.options.label
        && let Some(snapshot) = history::labelled(blocks, layout, label)?
    {
        return Err(Error::LabelTaken { label: label.clone(), snapshot });
    }
    Ok(())
}

fn write_in_place(
    rules: &Rules,
    session: Session,
    old: OldArchive,
    file: &File,
    parity: u16,
) -> Result<(Written, Memo)> {
    let (storage, layout) = (FileStorage(file), old.reading.layout);
    let mut end = Append::new(&storage, layout, rules.resources);
    let (mut written, memo) = session.write(&mut end, Some(old), parity)?;
    let packed = &mut written.packed;
    packed.archive_bytes = end.add_parity(packed.archive_bytes, parity, &rules.reporter)?;
    if rules.options.verify {
        verify(ReadBack { rules, file, pending: Pending::Append(layout.body_end()) }, packed)?;
    }
    end.commit()?;
    Ok((written, memo))
}

/// The key of the archive, if it is encrypted. Fails if `options` ask for other encryption than it
/// has.
fn key_of(blocks: &BlockReader, options: &PackOptions, path: &Path) -> Result<Option<Key>> {
    let PackOptions { encryption, keys, .. } = options;
    if !blocks.is_encrypted() {
        let is_meant = keys.is_empty() && encryption.as_ref().is_none_or(Encryption::is_none);
        return if is_meant { Ok(None) } else { Err(Misuse::AppendToPlain(path.into()).into()) };
    }
    let keys = encryption.iter().fold(keys.clone(), |keys, it| it.completing(keys));
    let archive_key = ArchiveKey::of(blocks, &keys)?;
    if encryption.as_ref().is_some_and(|encryption| !archive_key.is_as(encryption, &keys)) {
        return Err(Misuse::AppendWithOtherKeys(path.into()).into());
    }
    Ok(Some(archive_key.key()))
}

/// Saves a last snapshot that is cut off, since some of its files may still be salvaged.
fn save_cut_off_end(
    rules: &Rules,
    mut file: &File,
    start: u64,
    path: &Path,
    session: &mut Session,
) -> Result<()> {
    let with_number = |number: u32| {
        name::owned(&[name::as_bytes(path), format!(".cut-off-{number}").as_bytes()].concat())
    };
    let saved =
        (1..).map(with_number).find(|saved| saved.symlink_metadata().is_err()).unwrap_or_default();
    let staged = StagedFile::create_from(&saved, false, &Originals::default().file(file, path))?;
    session.will_write(sys::stat(staged.file()).map(|stat| stat.inode));
    file.seek(SeekFrom::Start(start))
        .and_then(|_| io::copy(&mut file, &mut staged.file()))
        .cannot("write", &saved)?;
    staged.commit()?;
    let saved = name::escape(&saved);
    let reason = format!("its end was cut off; the remains, from byte {start}, are now in {saved}");
    remark(rules, path, &reason);
    Ok(())
}
