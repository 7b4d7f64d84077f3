//! Names are bytes. These helpers take them apart, order them, and show them safely.

use std::cmp::Ordering;
use std::fmt::{self, Write};

pub use refrain_unwrap::git::{is_object_file, repository_of};

/// Shows a name as text that cannot steer a terminal, and that [`unescape`] turns back into it.
pub fn show(name: &[u8]) -> impl fmt::Display {
    Escaped { bytes: name, kept: &[] }
}

/// Like [`show`], but for a line of a file. The result is only for people to read, so tabs and
/// backslashes are kept.
pub fn show_line(line: &[u8]) -> impl fmt::Display {
    Escaped { bytes: line, kept: &['\t', '\\'] }
}

struct Escaped<'a> {
    bytes: &'a [u8],
    kept: &'static [char],
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // Without an early exit the loop is vectorised, and nearly every name is plain.
        let is_plain = self
            .bytes
            .iter()
            .fold(true, |plain, &byte| plain & matches!(byte, b' '..=b'[' | b']'..=b'~'));
        if is_plain && let Ok(text) = str::from_utf8(self.bytes) {
            return out.write_str(text);
        }
        let hex = |out: &mut fmt::Formatter, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))
        };
        for chunk in self.bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    _ if self.kept.contains(&character) => out.write_char(character)?,
                    '\\' | '\n' | '\t' | '\r' => write!(out, "{}", character.escape_default())?,
                    _ if is_unsafe(character) => {
                        hex(out, character.encode_utf8(&mut [0; 4]).as_bytes())?
                    }
                    _ => out.write_char(character)?,
                }
            }
            hex(out, chunk.invalid())?;
        }
        Ok(())
    }
}

fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The inverse of [`show`]. Returns `None` if `text` has no escapes, or has a malformed one.
pub fn unescape(text: &[u8]) -> Option<Vec<u8>> {
    if !text.contains(&b'\\') {
        return None;
    }
    let mut rest = text;
    let mut name = Vec::new();
    loop {
        let (byte, after) = match rest {
            [b'\\', b'\\', after @ ..] => (b'\\', after),
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b't', after @ ..] => (b'\t', after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b'x', high, low, after @ ..] => {
                let digit = |digit: u8| char::from(digit).to_digit(16);
                ((digit(*high)? << 4 | digit(*low)?) as u8, after)
            }
            [b'\\', ..] => return None,
            [byte, after @ ..] => (*byte, after),
            [] => return Some(name),
        };
        name.push(byte);
        rest = after;
    }
}

/// Splits `path` into its folder, which is empty at the top level, and its last component.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    memchr::memrchr(b'/', path).map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}

pub fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    let slash: &[u8] =
        if folder.is_empty() || name.is_empty() || folder.ends_with(b"/") { b"" } else { b"/" };
    [folder, slash, name].concat()
}

/// What stands between the path of a container and that of its member.
pub const INSIDE: &[u8] = b"!/";

/// The path of a `member` of the git repository in `folder`. That may be the top of a container.
pub fn in_repository(folder: &[u8], member: &[u8]) -> Vec<u8> {
    let slash: &[u8] = if folder.ends_with(b"!") { b"/" } else { b"" };
    [folder, slash, INSIDE, member].concat()
}

/// Whether `path` ends with a git revision and its colon, which stand for a folder with no slash
/// after it.
pub fn is_revision(path: &[u8]) -> bool {
    let member = containers(path).next_back().map(|outer| &path[outer.len()..]);
    member.is_some_and(|member| memchr::memchr(b':', member) == Some(member.len() - 1))
}

/// The starts of `path` that may be containers around it, outermost first.
pub fn containers(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    ancestors(path).filter_map(|folder| folder.strip_suffix(b"!"))
}

/// The folders above `path`, outermost first.
pub fn ancestors(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', path).map(|slash| &path[..slash])
}

/// The folders above `path` whose own paths have more than `length` bytes, outermost first.
pub fn ancestors_longer_than(path: &[u8], length: usize) -> impl Iterator<Item = &[u8]> {
    let start = path.len().min(length + 1);
    memchr::memchr_iter(b'/', &path[start..]).map(move |slash| &path[..start + slash])
}

/// Calls `insert` for the folders above `path`, innermost first, until it returns `false` to say
/// that the folder was already in the set. The folders above that one are then in the set too.
pub fn add_ancestors<'a>(path: &'a [u8], mut insert: impl FnMut(&'a [u8]) -> bool) {
    for folder in ancestors(path).rev() {
        if !insert(folder) {
            break;
        }
    }
}

/// Whether `path` is `folder` or lies under it. Everything lies under the empty folder.
pub fn is_within(path: &[u8], folder: &[u8]) -> bool {
    folder.is_empty() || matches!(path.strip_prefix(folder), Some([] | [b'/', ..]))
}

/// `path` without empty and `.` components.
pub fn tidy(path: &[u8]) -> Vec<u8> {
    let mut tidied = Vec::with_capacity(path.len());
    for part in path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b".")) {
        tidied.extend((!tidied.is_empty()).then_some(b'/'));
        tidied.extend_from_slice(part);
    }
    tidied
}

/// The order of a walk: a folder's contents follow it, and `v9` comes before `v10`.
pub fn tree_order(a: &[u8], b: &[u8]) -> Ordering {
    let shared = common_prefix(a, b);
    let in_number = shared > 0 && a[shared - 1].is_ascii_digit();
    let [a, b] = [a, b].map(|path| &path[shared..]);
    let digits = |rest: &[u8]| rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let [a_digits, b_digits] = [a, b].map(digits);
    let by_length = if in_number || a_digits.min(b_digits) > 0 {
        a_digits.cmp(&b_digits)
    } else {
        Ordering::Equal
    };
    let rank = |rest: &[u8]| rest.first().map(|&byte| (byte != b'/', byte));
    by_length.then_with(|| rank(a).cmp(&rank(b)))
}

/// How many bytes two paths start alike with.
#[inline]
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words =
        a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(x, y)| x == y).count();
    8 * words + a[8 * words..].iter().zip(&b[8 * words..]).take_while(|(x, y)| x == y).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaping_leaves_text_and_hides_nothing() {
        let shown = |bytes: &[u8]| show(bytes).to_string();
        assert_eq!(shown("naïve café's.txt".as_bytes()), "naïve café's.txt");
        assert_eq!(shown(b"a\n\t\\\x1b[2J\xff\x7f"), r"a\n\t\\\x1b[2J\xff\x7f");
        assert_eq!(shown("a\u{202e}b\u{9b}".as_bytes()), r"a\xe2\x80\xaeb\xc2\x9b");
    }

    #[test]
    fn every_escaped_name_can_be_read_back() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..2000 {
            let name: Vec<u8> =
                (0..6).map(|_| b"\\nx0a\n\t\r\x1b\xc2\x9b\xa9"[rng.usize(..12)]).collect();
            let shown = show(&name).to_string().into_bytes();
            assert_eq!(unescape(&shown).unwrap_or(shown), name);
        }
        assert_eq!([br"a\x4", br"a\qb"].map(|text| unescape(text)), [None, None]);
    }

    #[test]
    fn tree_order_keeps_folders_whole_and_counts_numbers() {
        let sorted =
            ["v", "v/a", "v.txt", "v3.2", "v3.2/x", "v3.2.5", "v3.2.10", "v9", "v10", "va"];
        assert!(sorted.is_sorted_by(|a, b| tree_order(a.as_bytes(), b.as_bytes()).is_lt()));
    }

    #[test]
    fn tree_order_is_total() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut names: Vec<Vec<u8>> = (0..400)
            .map(|_| (0..rng.usize(..5)).map(|_| b"019a./"[rng.usize(..6)]).collect())
            .collect();
        names.sort_by(|a, b| tree_order(a, b));
        for (index, a) in names.iter().enumerate() {
            assert!(names[index..].iter().all(|b| a == b || tree_order(a, b).is_lt()));
        }
    }
}
