//! What `pack` and `stat` say of unwrapping.

use refrain_archive::{LeftWrapped, Unwrapping, WhyLeft};

use crate::values::{ratio, show_bytes, show_counted};

/// A reason's name for programs, and its words for people.
fn names(why: WhyLeft) -> (&'static str, &'static str) {
    match why {
        WhyLeft::NoGain => ("no_gain", "not worth it"),
        WhyLeft::Malformed => ("malformed", "malformed"),
        WhyLeft::CutOff => ("cut_off", "cut off"),
        WhyLeft::Encrypted => ("encrypted", "encrypted"),
        WhyLeft::TooLarge => ("too_large", "past the limit on expansion or members"),
        WhyLeft::NoRoom => ("no_room", "without room in TMPDIR"),
        _ => ("unsupported", "of an unsupported shape"),
    }
}

pub fn key(why: WhyLeft) -> &'static str {
    names(why).0
}

/// The facts to print about unwrapping, each a name and a value. There are none if no file looked
/// wrapped.
pub fn facts(unwrapping: &Unwrapping) -> Vec<(&'static str, String)> {
    let &Unwrapping { files, wrapped_bytes, inflated_bytes, correction_bytes, .. } = unwrapping;
    let mut facts = Vec::new();
    if files > 0 {
        let mut value = format!("{}, {}", show_counted(files, "file"), show_bytes(wrapped_bytes));
        if inflated_bytes > 0 {
            value += &format!(" ({} inflated)", show_bytes(inflated_bytes));
        }
        facts.push(("unwrapped", value));
    }
    if inflated_bytes > 0 {
        let share = 100.0 * ratio(correction_bytes, wrapped_bytes);
        facts.push(("corrections", format!("{} ({share:.2}%)", show_bytes(correction_bytes))));
    }
    let describe = |LeftWrapped { why, files, bytes, .. }| {
        format!("{} {} ({})", show_counted(files, "file"), names(why).1, show_bytes(bytes))
    };
    let left: Vec<_> = unwrapping.left_wrapped().map(describe).collect();
    if !left.is_empty() {
        facts.push(("left wrapped", left.join(", ")));
    }
    facts
}
