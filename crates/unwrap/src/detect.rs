//! Telling at a glance which format a file may have.

use crate::container::{Container, Holds};
use crate::formats::FORMATS;
use crate::formats::git::Tables;
use crate::kind::RecipeKind;

/// The format that a file seems to have.
#[derive(Clone, Copy)]
pub struct Detected {
    pub kind: RecipeKind,
    /// Whether its own first bytes show a format that hides repeats. Otherwise it only seems to hold
    /// such a file, or to go with one, and is not reported if it is stored whole.
    pub is_declared: bool,
}

fn by_head(head: &[u8]) -> Option<&'static dyn Container> {
    FORMATS.iter().copied().find(|format| format.detect(head))
}

fn embedded(head: &[u8], tail: Option<&[u8]>) -> Option<RecipeKind> {
    FORMATS.iter().find(|format| format.detect_embedded(head, tail)).map(|format| format.kind())
}

/// The format of an input that may gain by being unwrapped. `head` is the whole file or at least
/// [`HEAD_BYTES`](crate::HEAD_BYTES) of it, and likewise `tail`, unless the end cannot be seen yet.
pub fn detect(head: &[u8], tail: Option<&[u8]>) -> Option<Detected> {
    let Some(format) = by_head(head) else {
        return embedded(head, tail).map(|kind| Detected { kind, is_declared: false });
    };
    let kind = format.kind();
    let Some(members) = format.uncompressed_members(head) else {
        return Some(Detected { kind, is_declared: kind != Tables.kind() });
    };
    // Opening every plain tar would slow them all, and most would gain nothing.
    let hides_text =
        |it: &[u8]| by_head(it).is_some_and(|it| it.uncompressed_members(&[]).is_none());
    members.into_iter().any(hides_text).then_some(Detected { kind, is_declared: false })
}

/// The format of a file that starts with `head`, if it is one that has members.
pub fn detect_members(head: &[u8]) -> Option<RecipeKind> {
    by_head(head).filter(|format| format.holds() == Holds::Members).map(Container::kind)
}

/// The format of a member. All of them are opened, so that their files meet their versions.
pub(crate) fn of_member(head: &[u8], tail: &[u8]) -> Option<RecipeKind> {
    by_head(head).map(Container::kind).or_else(|| embedded(head, Some(tail)))
}
