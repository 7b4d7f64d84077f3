//! Reading a tar's members for `--from-tar`.

use std::io::{self, BufReader, Read};

use refrain_core::tar::{MemberKind, TEXT_ACLS, TarReader, invalid, read_entry};
use refrain_format::entry::{Entry, EntryKind};

use super::decompress::Decompressed;
use super::incremental::Listing;

const MOST_LISTING_BYTES: u64 = 64 << 20;

/// Reads a tar that may be compressed.
pub type TarStream<'a> = TarReader<BufReader<Decompressed<'a>>>;

pub struct Member {
    /// Its path is as the tar has it, and a file's content is not set.
    pub entry: Entry,
    pub kind: MemberKind,
    /// The bytes that reading gives for it.
    pub data_bytes: u64,
    /// What a folder of an incremental tar says of the names in it.
    pub listing: Option<Listing>,
    pub has_text_acl: bool,
}

pub fn open(reader: &mut dyn Read) -> io::Result<TarStream<'_>> {
    Ok(TarReader::new(BufReader::with_capacity(64 << 10, Decompressed::new(reader)?)))
}

/// Its data can then be read from the tar's blocks.
pub fn next_member(tar: &mut TarStream) -> io::Result<Option<Member>> {
    let Some(mut member) = tar.next_member()? else { return Ok(None) };
    let (entry, kind) = read_entry(tar, &mut member)?;
    let listing = match member.flag() {
        b'D' => Some(read_listing(tar)?),
        _ => member.records.get("GNU.dumpdir").map(Listing::parse),
    };
    let is_file = entry.kind == EntryKind::File(None) && !matches!(kind, MemberKind::Unstorable(_));
    let data_bytes = if is_file { tar.blocks.data_left } else { 0 };
    let has_text_acl = TEXT_ACLS.iter().any(|key| member.records.get(key).is_some());
    Ok(Some(Member { entry, kind, data_bytes, listing, has_text_acl }))
}

fn read_listing(tar: &mut TarStream) -> io::Result<Listing> {
    if tar.blocks.data_left > MOST_LISTING_BYTES {
        return Err(invalid("a folder's listing is over the limit of 64 MiB"));
    }
    let mut bytes = Vec::new();
    tar.blocks.read_to_end(&mut bytes)?;
    Ok(Listing::parse(&bytes))
}
