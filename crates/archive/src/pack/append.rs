//! Adding a snapshot to an archive's file, whose lock is held.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use refrain_core::blocks::{self, Append, BlockReader, Key, history};
use refrain_core::pack::{OldArchive, Packed};
use refrain_core::read::{Reader, Reading};
use refrain_core::work::NoticeKind;

use super::inputs::Given;
use super::memo;
use super::options::PackOptions;
use super::read_back::verify_if_asked;
use super::session::{Rules, Session};
use crate::fs::Originals;
use crate::fs::staged::StagedFile;
use crate::fs::storage::FileStorage;
use crate::fs::tree::OutputFile;
use crate::fs::tree::origins::Origins;
use crate::keys::{ArchiveKey, Encryption};
use crate::report::{Context, Error, Misuse, Result};
use crate::{name, sys};

/// An archive up to this size has all its blocks checked before each append, which takes no time to
/// speak of.
const ALWAYS_CHECKED: u64 = 64 << 20;

pub fn append(mut rules: Rules, given: Given, file: &File, path: &Path) -> Result<Packed> {
    let output = OutputFile::appended_to(sys::stat(file).cannot("open", path)?);
    given.originals.check(&output.stat)?;

    let storage = Arc::new(FileStorage(file.try_clone().cannot("open", path)?));
    let (mut blocks, mut layout) = blocks::open(storage.clone(), name::as_bytes(path))?;
    if let Some(key) = key_of(&blocks, &rules.options, path)? {
        (blocks, layout) = blocks::unlock(&blocks, key.clone())?;
        rules = rules.with_key(key);
    }
    let rules = &rules;
    let remark =
        |reason: &str| rules.reporter.notice(NoticeKind::Remark, name::as_bytes(path), reason);
    let has_remains = layout.forget_cut_off_end(&blocks);
    let reader = Reader::new(blocks, layout, rules.resources).with_history().with_cache(0);
    let reading = &Reading::new(&reader, &())?;
    reading.conclude([])?;
    let entries = &reading.entries();
    let old = OldArchive { reading, entries };
    let seen = memo::load(&rules.options, old)?;
    old.check_structure()?;
    // New parity would cover any damage as if it were right, and the old could no longer mend it.
    let has_parity = reading.layout.parity.is_some() || rules.options.parity_share() > Some(0);
    if has_parity || output.stat.size <= ALWAYS_CHECKED || !seen.is_untouched(&output.stat) {
        old.check_text(&rules.reporter)?;
    }
    if let Some(label) = &rules.options.label
        && let Some(snapshot) = history::labelled(&reading.blocks, reading.layout, label)?
    {
        return Err(Error::LabelTaken { label: label.clone(), snapshot });
    }

    let origins = Origins::of(reading, Some(file), entries, rules.options.replace_all)?;
    let mut session = Session::new(rules, given, Some(&output), origins, seen)?;
    if session.originals.are_exposed_by(&output.stat) {
        remark("it can be read by some who cannot read the files that are added to it");
    }
    if has_remains {
        let start = reading.layout.body_end();
        let saved = save_cut_off_end(file, start, path, &mut session)?;
        let saved = name::escape(&saved);
        remark(&format!("its end was cut off; the remains, from byte {start}, are now in {saved}"));
    }

    let mut end = Append::new(&*storage, reading.layout, rules.resources);
    let parity = rules.options.parity_share().unwrap_or(end.old_parity);
    let (mut packed, memo) = session.write(&mut end, Some(old), parity)?;
    packed.archive_bytes = end.add_parity(packed.archive_bytes, parity, &rules.reporter)?;
    verify_if_asked(rules, file, Some(reading.layout.body_end()), &packed)?;
    end.commit()?;
    if let Ok(file) = file.try_clone() {
        memo.save(&rules.options, rules.key.as_ref(), file, &rules.reporter);
    }
    Ok(packed)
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
    mut file: &File,
    start: u64,
    path: &Path,
    session: &mut Session,
) -> Result<PathBuf> {
    let with_number = |number: u32| {
        name::owned(&[name::as_bytes(path), format!(".cut-off-{number}").as_bytes()].concat())
    };
    let saved =
        (1..).map(with_number).find(|saved| saved.symlink_metadata().is_err()).unwrap_or_default();
    let staged = StagedFile::create_from(&saved, false, &Originals::default().file(file, path))?;
    session.will_write(&staged);
    file.seek(SeekFrom::Start(start))
        .and_then(|_| io::copy(&mut file, &mut staged.file()))
        .cannot("write", &saved)?;
    staged.commit()?;
    Ok(saved)
}
