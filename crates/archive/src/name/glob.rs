//! Globs in which `?` and `[…]` match one character.
//!
//! `globset` has them match one byte. So each is taken out of the glob, and put back as a Unicode
//! class into the regular expression that `globset` makes of the rest.

use std::borrow::Cow;
use std::iter::Peekable;
use std::str::Chars;

use globset::{Candidate, GlobBuilder, GlobSet, GlobSetBuilder};
use regex_automata::meta::Regex;
use regex_automata::util::syntax;

use crate::report::Misuse;

/// Whether `*`, `?` and `[!…]` match a `/`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wildcards {
    WithinNames,
    AcrossNames,
}

/// Globs, numbered in the order in which they were given.
pub struct Globs {
    /// The globs without `?` or `[…]`, of which `globset` matches thousands at once.
    plain: GlobSet,
    plain_numbers: Vec<usize>,
    with_classes: Vec<(usize, Regex)>,
}

impl Globs {
    pub fn new<'a>(
        globs: impl IntoIterator<Item = &'a str>,
        wildcards: Wildcards,
    ) -> Result<Self, Misuse> {
        let mut plain = GlobSetBuilder::new();
        let mut plain_numbers = Vec::new();
        let mut with_classes = Vec::new();
        for (number, text) in globs.into_iter().enumerate() {
            let (rest, classes) = take_classes(text, wildcards).map_err(|why| bad(text, why))?;
            let glob = GlobBuilder::new(&rest)
                .backslash_escape(true)
                .literal_separator(wildcards == Wildcards::WithinNames)
                .build()
                .map_err(|error| bad(text, error.kind()))?;
            if classes.is_empty() {
                plain.add(glob);
                plain_numbers.push(number);
            } else {
                let regex = put_back(glob.regex(), &classes);
                with_classes
                    .push((number, regex.ok_or_else(|| bad(text, "a class is not valid"))?));
            }
        }
        let plain = plain.build().map_err(|error| bad("", error.kind()))?;
        Ok(Self { plain, plain_numbers, with_classes })
    }

    pub fn is_empty(&self) -> bool {
        self.plain_numbers.is_empty() && self.with_classes.is_empty()
    }

    /// The numbers of the globs that match `path`, in no order.
    pub fn matches(&self, path: &[u8]) -> Vec<usize> {
        let plain = self.plain.matches_candidate(&Candidate::from_bytes(path));
        let mut numbers: Vec<_> = plain.into_iter().map(|at| self.plain_numbers[at]).collect();
        if !self.with_classes.is_empty() {
            let text = as_characters(path);
            let matching = self.with_classes.iter().filter(|(_, regex)| regex.is_match(&*text));
            numbers.extend(matching.map(|&(number, _)| number));
        }
        numbers
    }
}

fn bad(glob: &str, why: impl std::fmt::Display) -> Misuse {
    Misuse::Glob { glob: glob.trim_start_matches("**/").into(), why: why.to_string() }
}

/// A glob that matches `text` alone.
pub fn literal(text: &str) -> String {
    let escaped = text.chars().flat_map(|character| {
        r"\*?[]{},".contains(character).then_some('\\').into_iter().chain([character])
    });
    escaped.collect()
}

/// `path` as text, in which each byte that is not UTF-8 counts as one character.
fn as_characters(path: &[u8]) -> Cow<'_, str> {
    let replaced = || {
        let chunks = path.utf8_chunks();
        chunks.map(|chunk| chunk.valid().to_owned() + &"\u{fffd}".repeat(chunk.invalid().len()))
    };
    str::from_utf8(path).map_or_else(|_| Cow::Owned(replaced().collect()), Cow::Borrowed)
}

/// The placeholder for the class with this `number`. It has a zero byte, which no path has.
fn marker(number: usize) -> String {
    format!("\0{number}\0")
}

/// `glob` with a marker for each `?` and `[…]`, and those as classes of a regular expression.
fn take_classes(glob: &str, wildcards: Wildcards) -> Result<(String, Vec<String>), &'static str> {
    let mut rest = String::new();
    let mut classes = Vec::new();
    let mut characters = glob.chars().peekable();
    while let Some(character) = characters.next() {
        let class = match character {
            '?' => ".".into(),
            '[' => take_class(&mut characters).ok_or("a [ is not closed by a ]")?,
            _ => {
                rest.push(character);
                if character == '\\' {
                    rest.extend(characters.next());
                }
                continue;
            }
        };
        rest += &marker(classes.len());
        classes.push(match wildcards {
            Wildcards::AcrossNames => class,
            Wildcards::WithinNames if character == '?' => "[^/]".into(),
            Wildcards::WithinNames => format!("[{class}&&[^/]]"),
        });
    }
    Ok((rest, classes))
}

/// Reads what follows a `[`, through its `]`.
fn take_class(characters: &mut Peekable<Chars>) -> Option<String> {
    let is_negated = characters.next_if(|&first| first == '!' || first == '^').is_some();
    let quoted = |character: char| format!("\\x{{{:x}}}", u32::from(character));
    let mut members = String::new();
    loop {
        let character = characters.next()?;
        let mut ahead = characters.clone();
        match (character, ahead.next(), ahead.next()) {
            (']', ..) if !members.is_empty() => {
                return Some(format!("[{}{members}]", if is_negated { "^" } else { "" }));
            }
            ('[', Some(':'), Some('a'..='z')) => {
                let named: String = characters.take_while(|&next| next != ']').collect();
                members += &format!("[{named}]");
            }
            (first, Some('-'), Some(last)) if last != ']' => {
                members += &format!("{}-{}", quoted(first), quoted(last));
                *characters = ahead;
            }
            _ => members += &quoted(character),
        }
    }
}

fn put_back(regex: &str, classes: &[String]) -> Option<Regex> {
    let fill = |regex: String, (number, class)| {
        regex.replacen(&marker(number), &format!("(?u:{class})"), 1)
    };
    let regex = classes.iter().enumerate().fold(regex.to_owned(), fill);
    Regex::builder()
        .syntax(syntax::Config::new().utf8(false).dot_matches_new_line(true))
        .configure(Regex::config().utf8_empty(false))
        .build(&regex)
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_match(glob: &str, path: impl AsRef<[u8]>) -> bool {
        Globs::new([glob], Wildcards::WithinNames).unwrap().matches(path.as_ref()) == [0]
    }

    #[test]
    fn a_wildcard_matches_one_character() {
        for (glob, matched, missed) in [
            ("caf?", "café", "cafés"),
            ("??", "日本", "é"),
            ("*?x", "éx", "x"),
            ("r[ée]sum[ée]", "résume", "rèsumé"),
            ("[!é]", "è", "é"),
            ("[à-é]", "ç", "ê"),
            ("a[!b]c", "a\nc", "a/c"),
            ("[]a-]", "-", "b"),
            ("[[:digit:]é]", "7", "d"),
            ("{?,[ab]c}1", "bc1", "cc1"),
            (r"\?\[?", "?[é", "a[é"),
            ("**/?", "a/b/é", "a/éé"),
        ] {
            assert!(is_match(glob, matched) && !is_match(glob, missed), "{glob}");
        }
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_one_character() {
        assert!(is_match("a??", b"a\xe9\x80") && !is_match("a?", b"a\xe9\x80"));
    }

    #[test]
    fn a_literal_matches_only_itself() {
        let text = r"a[1]{b,c}\?*";
        assert!(is_match(&literal(text), text) && !is_match(&literal("a*"), "ab"));
    }

    #[test]
    fn a_bad_class_is_refused() {
        for glob in ["[", "[]", "a[!", "[z-a]"] {
            assert!(Globs::new([glob], Wildcards::WithinNames).is_err(), "{glob}");
        }
    }
}
