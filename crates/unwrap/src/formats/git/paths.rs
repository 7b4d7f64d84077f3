//! What the path of a file says of the repository that it lies in.

/// The repository, if the file at `path` is one of its packs, loose objects or indexes. The rest of
/// the path starts with `objects/`.
pub fn repository_of(path: &[u8]) -> Option<&[u8]> {
    // The deepest is `objects/info/commit-graphs/a.graph`, or a pack that is being received.
    let starts = memchr::memrchr_iter(b'/', path).map(|slash| slash + 1).chain([0]);
    let start = starts.skip(1).take(3).find(|&start| path[start..].starts_with(b"objects/"))?;
    Some(&path[..start.saturating_sub(1)])
}

/// Whether `path` is that of a repository's pack or loose object.
pub fn is_object_file(path: &[u8]) -> bool {
    let is_loose =
        matches!(name(path).len(), 38 | 62) && name(path).iter().all(u8::is_ascii_hexdigit);
    (is_loose || path.ends_with(b".pack")) && repository_of(path).is_some()
}

fn name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or_default()
}

/// The width of the id that a loose object's `path` spells. Its bytes do not show that.
pub fn loose_width(path: &[u8]) -> usize {
    if name(path).len() == 62 { 32 } else { 20 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repository_is_what_holds_the_nearest_folder_of_objects() {
        let of = |path: &'static str| repository_of(path.as_bytes());
        assert_eq!(of("a/objects/b.git/objects/pack/c.pack"), Some(&b"a/objects/b.git"[..]));
        assert_eq!(of("objects/info/commit-graphs/a.graph"), Some(&b""[..]));
        assert_eq!([of("objects"), of("my-objects/ab/cd"), of("objects/a/b/c/d")], [None; 3]);
    }
}
