//! Telling at a glance which format a file may have.

use crate::container::{Container, Holds};
use crate::error::{Error, Left};
use crate::formats::FORMATS;
use crate::kind::RecipeKind;
use crate::wrapper::Wrapper;

/// The format that a file seems to have.
#[derive(Clone, Copy)]
pub struct Detected {
    pub kind: RecipeKind,
    /// What it is counted as if it is stored whole. A file that only seems to hold one that hides
    /// repeats, or to go with one, is not counted.
    pub wrapper: Option<Wrapper>,
}

/// What the first bytes of an input show.
pub enum Sighting {
    Plain,
    /// It may gain by being unwrapped.
    Wrapped(Detected),
    /// It is compressed, and will stay so.
    Left(Left),
}

fn by_head(head: &[u8]) -> Option<&'static dyn Container> {
    FORMATS.iter().copied().find(|format| format.detect(head))
}

fn embedded(head: &[u8], tail: Option<&[u8]>) -> Option<RecipeKind> {
    FORMATS.iter().find(|format| format.detect_embedded(head, tail)).map(|format| format.kind())
}

/// `head` is the whole file or at least [`HEAD_BYTES`](crate::HEAD_BYTES) of it, and likewise `tail`,
/// unless the end cannot be seen yet. See [`Unwrapper::with_slow_formats`](crate::Unwrapper::with_slow_formats).
pub fn detect(head: &[u8], tail: Option<&[u8]>, has_slow_formats: bool) -> Sighting {
    let left = |head: &[u8]| match by_head(head) {
        Some(format) if has_slow_formats || !format.is_on_request() => None,
        Some(format) => format.wrapper().map(|format| Left { format, cause: Error::NotAsked }),
        None => Wrapper::without_recipe(head).map(|format| Left { format, cause: Error::NoRecipe }),
    };
    let Some(format) = by_head(head) else {
        let embedded =
            embedded(head, tail).map(|kind| Sighting::Wrapped(Detected { kind, wrapper: None }));
        return embedded.or_else(|| left(head).map(Sighting::Left)).unwrap_or(Sighting::Plain);
    };
    let kind = format.kind();
    let Some(members) = format.uncompressed_members(head) else {
        let detected = Detected { kind, wrapper: format.wrapper() };
        return left(head).map_or(Sighting::Wrapped(detected), Sighting::Left);
    };
    let wrapper = |head: &[u8]| by_head(head)?.wrapper();
    // Opening every plain tar would slow them all, and most would gain nothing.
    let gains = |it: &&[u8]| {
        let holds_one = |package: &dyn Container| {
            package.is_package()
                && matches!(detect(it, None, has_slow_formats), Sighting::Wrapped(_))
        };
        wrapper(it).is_some() && left(it).is_none()
            || !format.is_package() && by_head(it).is_some_and(holds_one)
    };
    let counted = || members.iter().rev().filter(|_| format.is_package());
    match members.iter().any(gains) {
        true => Sighting::Wrapped(Detected { kind, wrapper: counted().find_map(|it| wrapper(it)) }),
        false => counted().find_map(|it| left(it)).map_or(Sighting::Plain, Sighting::Left),
    }
}

/// The format of a file that starts with `head`, if it is one that has members.
pub fn detect_members(head: &[u8]) -> Option<RecipeKind> {
    by_head(head).filter(|format| format.holds() == Holds::Members).map(Container::kind)
}

/// The format of a member. All of them are opened, so that their files meet their versions.
pub(crate) fn of_member(head: &[u8], tail: &[u8]) -> Option<RecipeKind> {
    by_head(head).map(Container::kind).or_else(|| embedded(head, Some(tail)))
}
