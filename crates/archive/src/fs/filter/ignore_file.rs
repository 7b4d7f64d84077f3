//! The lines of a `.gitignore`. `gix-ignore` parses and matches them; this makes up for the corners
//! in which git, run on the same patterns, was seen to differ.

use std::io::{self, Read};

use gix_ignore::glob::pattern::{Case, Mode};
use gix_ignore::glob::{Pattern, wildmatch};

use crate::sys::{self, Dir, FileType, Links};

/// git passes over an ignore file that is larger.
const MOST_FILE_BYTES: u64 = 100 << 20;

pub struct Line {
    pub number: usize,
    pattern: Pattern,
    /// The plain text that starts a pattern with a slash in it, if `**` comes next. git 2.39 and
    /// 2.47 take the `**` of `a**/b` for a leading one, which matches any number of folders.
    prefix: Vec<u8>,
    case: Case,
}

impl Line {
    /// `path` is relative to the folder of the file, and in lower case if case is ignored.
    pub fn matches(&self, path: &[u8], is_folder: bool) -> bool {
        let Some(path) = path.strip_prefix(&self.prefix[..]) else { return false };
        if !self.prefix.is_empty() {
            return (is_folder || !self.pattern.mode.contains(Mode::MUST_BE_DIR))
                && wildmatch(self.pattern.text.as_ref(), path.into(), self.mode());
        }
        let last_name = memchr::memrchr(b'/', path).map(|slash| slash + 1);
        self.pattern.matches_repo_relative_path(
            path.into(),
            last_name,
            Some(is_folder),
            self.case,
            self.mode(),
        )
    }

    fn mode(&self) -> wildmatch::Mode {
        let mut mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
        mode.set(wildmatch::Mode::IGNORE_CASE, self.case == Case::Fold);
        mode
    }

    pub fn ignores(&self) -> bool {
        !self.pattern.is_negative()
    }
}

/// Reads an ignore file. The result is empty unless there is a regular file at `path`.
pub fn read(path: &[u8], links: Links) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if Dir::WORKING.stat_with(path, links).is_ok_and(|found| found.kind == FileType::RegularFile) {
        let mut file = Dir::WORKING.open_file(path, links)?;
        if sys::stat(&file)?.size > MOST_FILE_BYTES {
            return Err(io::Error::other("it is over 100 MiB"));
        }
        file.read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

pub fn parse(mut bytes: Vec<u8>, ignores_case: bool) -> Vec<Line> {
    // To git, a carriage return at the very end is a line end too.
    bytes.push(b'\n');
    let line = |(mut pattern, number, _): (Pattern, usize, _)| {
        let mut prefix = take_prefix(&mut pattern);
        if ignores_case {
            prefix.make_ascii_lowercase();
            disable_quoted_capitals(&mut pattern.text);
        }
        Line {
            number,
            pattern,
            prefix,
            case: if ignores_case { Case::Fold } else { Case::Sensitive },
        }
    };
    gix_ignore::parse(&bytes, false).map(line).collect()
}

fn take_prefix(pattern: &mut Pattern) -> Vec<u8> {
    let is_path = pattern.mode.contains(Mode::ABSOLUTE) || !pattern.mode.contains(Mode::NO_SUB_DIR);
    let stars =
        pattern.first_wildcard_pos.filter(|&at| is_path && pattern.text[at..].starts_with(b"**"));
    pattern.text.drain(..stars.unwrap_or(0)).collect()
}

/// Replaces with a zero byte each capital letter that follows a backslash or stands alone in a
/// class. Where git ignores case such a letter matches nothing, and neither does a zero byte.
fn disable_quoted_capitals(pattern: &mut [u8]) {
    let mut class_start = None;
    let mut is_escaped = false;
    for at in 0..pattern.len() {
        let byte = pattern[at];
        let in_range = |start: usize| {
            let ends_one = at > start + 1 && pattern[at - 1] == b'-';
            ends_one || matches!(pattern[at + 1..], [b'-', last, ..] if last != b']')
        };
        if byte.is_ascii_uppercase() && class_start.map_or(is_escaped, |start| !in_range(start)) {
            pattern[at] = 0;
        }
        class_start = match (byte, class_start) {
            _ if is_escaped => class_start,
            (b'[', None) => Some(at + 1),
            (b'!' | b'^', Some(start)) if start == at && pattern[at - 1] == b'[' => Some(at + 1),
            (b']', Some(start)) if at > start && !ends_named_class(&pattern[start..at]) => None,
            _ => class_start,
        };
        is_escaped = !is_escaped && byte == b'\\';
    }
}

/// Whether `members` end with something like `[:alpha:`.
fn ends_named_class(members: &[u8]) -> bool {
    let since_bracket = members.rsplit(|&byte| byte == b']').next().unwrap_or_default();
    since_bracket.strip_suffix(b":").is_some_and(|rest| rest.windows(2).any(|pair| pair == b"[:"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected values are those of git 2.39 and 2.47.
    #[test]
    fn the_corners_are_as_in_git() {
        for (text, ignores_case, matched, missed) in [
            ("a\r", false, "a", "a\r"),
            ("a**/b", false, "ax/y/b", "x/ab"),
            ("[Bc]", true, "c", "b"),
            ("[A-C]\\d", true, "bd", "dd"),
            ("[[:upper:]]B", true, "ab", "1b"),
        ] {
            let [line] = &parse(text.into(), ignores_case)[..] else { panic!("{text}") };
            let found = [matched, missed].map(|path| line.matches(path.as_bytes(), false));
            assert_eq!(found, [true, false], "{text}");
        }
    }
}
