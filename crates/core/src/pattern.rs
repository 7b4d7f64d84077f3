//! A regular expression that is matched a line at a time, as ripgrep does.

use std::ops::Range;
use std::sync::Arc;

use grep_matcher::{LineMatchKind, Matcher};
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use memchr::{memchr, memrchr};
use regex_syntax::ast::{self, AssertionKind, Ast};

/// How to read a pattern.
#[derive(Clone, Copy, Debug, Default)]
pub struct Syntax {
    pub ignore_case: bool,
    pub fixed_string: bool,
    pub whole_words: bool,
}

#[derive(Clone)]
pub struct Pattern {
    exact: Arc<RegexMatcher>,
    /// The pattern without its word boundaries, if it has any, which matches wherever `exact` does.
    /// On text that is not ASCII a boundary needs an engine that is ten times slower, so this one
    /// is tried first.
    loose: Option<Arc<RegexMatcher>>,
}

impl Pattern {
    /// Compiles `text`. The error is a message that says what is wrong with it.
    pub fn new(text: &str, syntax: Syntax) -> Result<Self, String> {
        // The builder puts the pattern in a group, which a stray `)` or a comment would upset.
        let parse =
            || ast::parse::Parser::new().parse_with_comments(text).map_err(|it| it.to_string());
        let tree = (!syntax.fixed_string).then(parse).transpose()?;
        let last_comment = tree.as_ref().and_then(|tree| tree.comments.last());
        let ends_in_comment = last_comment.is_some_and(|it| it.span.end.offset == text.len());
        let text = &format!("{text}{}", if ends_in_comment { "\n" } else { "" });
        let mut builder = RegexMatcherBuilder::new();
        builder.multi_line(true).line_terminator(Some(b'\n'));
        builder.case_insensitive(syntax.ignore_case).fixed_strings(syntax.fixed_string);
        let exact = builder.clone().word(syntax.whole_words).build(text);
        let exact = exact.map_err(|error| error.to_string())?.into();
        let loose = tree.map_or(Some(text.into()), |tree| without_boundaries(text, &tree.ast));
        let loose = loose.filter(|loose| syntax.whole_words || loose != text);
        Ok(Self { exact, loose: loose.and_then(|loose| Some(builder.build(&loose).ok()?.into())) })
    }

    /// Whether the pattern matches `line`, which must not include its line end.
    pub fn is_match(&self, line: &[u8]) -> bool {
        let loose = self.loose.iter().filter(|_| !line.is_ascii());
        loose.chain([&self.exact]).all(|matcher| matcher.is_match(line).unwrap_or(false))
    }

    /// The matches in `line`, in order.
    pub fn find_all(&self, line: &[u8]) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        let _ = self.exact.find_iter(line, |one| {
            found.push(one.start()..one.end());
            true
        });
        found
    }

    /// The ranges of the matching lines, without their line ends. `range` of `text` must hold whole
    /// lines.
    pub fn lines(&self, text: &[u8], range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let loose = self.loose.as_ref().filter(|_| !text[range.clone()].is_ascii());
        let matcher = loose.unwrap_or(&self.exact);
        let mut rest = range;
        std::iter::from_fn(move || {
            while !rest.is_empty() {
                let lines = &text[rest.clone()];
                // A pattern with `\A` or `\z` has no line terminator, and must be given one line at
                // a time.
                let found = match matcher.line_terminator() {
                    Some(_) => matcher.find_candidate_line(lines).ok()??,
                    None => LineMatchKind::Candidate(0),
                };
                let (LineMatchKind::Candidate(at) | LineMatchKind::Confirmed(at)) = found;
                let end = rest.start + at + memchr(b'\n', &lines[at..])?;
                let start = rest.start + memrchr(b'\n', &lines[..at]).map_or(0, |end| end + 1);
                rest.start = end + 1;
                let is_sure = loose.is_none() && matches!(found, LineMatchKind::Confirmed(_));
                if is_sure || self.is_match(&text[start..end]) {
                    return Some(start..end);
                }
            }
            None
        })
    }
}

/// `pattern` with an empty group in place of each word boundary. `tree` is its parse.
fn without_boundaries(pattern: &str, tree: &Ast) -> Option<String> {
    let boundaries = ast::visit(tree, Boundaries(Vec::new())).ok()?;
    let mut loose = String::from(pattern);
    boundaries.into_iter().rev().for_each(|boundary| loose.replace_range(boundary, "(?:)"));
    Some(loose)
}

/// Gathers where the word boundaries lie in a pattern, in order.
struct Boundaries(Vec<Range<usize>>);

impl ast::Visitor for Boundaries {
    type Output = Vec<Range<usize>>;
    type Err = ();

    fn finish(self) -> Result<Self::Output, ()> {
        Ok(self.0)
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), ()> {
        use AssertionKind::{EndLine, EndText, StartLine, StartText};
        if let Ast::Assertion(assertion) = tree
            && !matches!(assertion.kind, StartLine | EndLine | StartText | EndText)
        {
            self.0.push(assertion.span.start.offset..assertion.span.end.offset);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_word_boundaries_are_taken_out() {
        let pattern = r"^é\b(\Ba|\<[b\\]\b{end})+\\b$";
        let loose = without_boundaries(pattern, &ast::parse::Parser::new().parse(pattern).unwrap());
        assert_eq!(loose.as_deref(), Some(r"^é(?:)((?:)a|(?:)[b\\](?:))+\\b$"));
    }
}
