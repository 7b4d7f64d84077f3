//! Separators, drives and shares. `unix/names.rs` describes these functions.

use std::borrow::Cow;

use refrain_core::name;

/// It also drops a `\\?\` that only lifts the limit on the length.
pub fn with_slashes(typed: &[u8]) -> Cow<'_, [u8]> {
    let mut path = Vec::from_iter(typed.iter().map(|&it| if it == b'\\' { b'/' } else { it }));
    if path.starts_with(b"//?/UNC/") {
        path.drain(2..8);
    } else if path.strip_prefix(b"//?/").is_some_and(has_drive) {
        path.drain(..4);
    }
    path.into()
}

fn has_drive(path: &[u8]) -> bool {
    matches!(path, [letter, b':'] | [letter, b':', b'/', ..] if letter.is_ascii_alphabetic())
}

/// A drive, or a server and its share.
pub fn volume(path: &[u8]) -> &[u8] {
    name::ancestors(path).nth(usize::from(!has_drive(path))).unwrap_or(path)
}

pub fn rooted(path: &[u8]) -> Vec<u8> {
    match has_drive(path) {
        // A drive with no slash after it means its working folder.
        true if path.len() == 2 => [path, b"/"].concat(),
        true => path.into(),
        false => [b"//", path].concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_path_comes_apart_into_its_volume_and_the_rest() {
        for (typed, full, start) in [
            (r"C:\a\b", "C:/a/b", "C:"),
            (r"C:\", "C:/", "C:"),
            (r"\\?\C:\a", "C:/a", "C:"),
            (r"\\server\share\a", "//server/share/a", "server/share"),
            (r"\\?\UNC\server\share", "//server/share", "server/share"),
            (r"\\?\Volume{1}\a", "//?/Volume{1}/a", "?/Volume{1}"),
        ] {
            let slashed = with_slashes(typed.as_bytes());
            let tidy = name::tidy(&slashed);
            assert_eq!([&slashed, &rooted(&tidy)[..]], [full.as_bytes(); 2], "{typed}");
            assert_eq!(volume(&tidy), start.as_bytes(), "{typed}");
        }
    }
}
