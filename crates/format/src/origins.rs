//! Which folder on disk each name at the top of an archive was packed from.

use crate::codec::Method;
use crate::error::Result;
use crate::stream::{self, Stream};
use crate::wire::Cursor;

/// Tells one folder from another without giving away its path.
pub type FolderDigest = [u8; 2 * HALF];

const HALF: usize = 8;

/// The digest of a folder whose absolute path was given as `typed`, and is `real` without links.
pub fn folder_digest(typed: &[u8], real: &[u8]) -> FolderDigest {
    let mut digest = FolderDigest::default();
    digest[..HALF].copy_from_slice(&blake3::hash(typed).as_bytes()[..HALF]);
    digest[HALF..].copy_from_slice(&blake3::hash(real).as_bytes()[..HALF]);
    digest
}

/// Whether two folders have a path in common. One may be reached through a link, and a link such as
/// `current` may lead to one version of a folder after another.
pub fn is_same_folder(a: &FolderDigest, b: &FolderDigest) -> bool {
    a.chunks(HALF).any(|path| b.chunks(HALF).any(|other| path == other))
}

/// The payload of an origins block.
pub fn encode<'a>(
    origins: impl IntoIterator<Item = (&'a [u8], FolderDigest)>,
    method: Method,
) -> Result<Vec<u8>> {
    let mut raw = Vec::new();
    for (name, folder) in origins {
        raw.extend([&folder, name, b"\0"].concat());
    }
    let mut payload = Vec::new();
    stream::put(&mut payload, &raw, method)?;
    Ok(payload)
}

/// Gives `each` the records of an origins block, in order.
pub fn decode(payload: &[u8], mut each: impl FnMut(&[u8], FolderDigest)) -> Result<()> {
    let raw = Stream::from_payload(payload)?.decode()?;
    let mut cursor = Cursor(&raw);
    while !cursor.0.is_empty() {
        let folder = cursor.array()?;
        each(cursor.until_zero()?, folder);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_has_the_bytes_of_the_spec() {
        let payload =
            encode([(&b"src"[..], folder_digest(b"/link", b"/data"))], Method::Stored).unwrap();
        let [typed, real] = [b"/link", b"/data"].map(|path| *blake3::hash(path).as_bytes());
        assert_eq!(payload, [&[0, 20], &typed[..8], &real[..8], b"src\0"].concat());
    }

    #[test]
    fn records_round_trip_and_a_short_one_is_refused() {
        let origins = [(&b"src"[..], [0; 16]), (b"\xff", folder_digest(b"/link", b"/data"))];
        let mut read = Vec::new();
        let payload = encode(origins, Method::Zstd(1)).unwrap();
        decode(&payload, |name, folder| read.push((name.to_vec(), folder))).unwrap();
        assert_eq!(read, origins.map(|(name, folder)| (name.to_vec(), folder)));

        let mut unended = Vec::new();
        stream::put(&mut unended, &[1; 20], Method::Stored).unwrap();
        assert_eq!(decode(&unended, |_, _| ()), Err(crate::Error::Truncated));
    }
}
