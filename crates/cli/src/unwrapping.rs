//! What `pack` and `stat` say of unwrapping.

use refrain_archive::{LeftWrapped, Unwrapping, WhyLeft, Wrapper};
use serde_json::{Value, json};

use crate::values::{ratio, show_bytes, show_counted};

const LARGE_SHARE: f64 = 0.2;

/// A reason's name for programs, and its words for people.
fn names(why: WhyLeft) -> (&'static str, &'static str) {
    match why {
        WhyLeft::NoGain => ("no_gain", "not worth it"),
        WhyLeft::Malformed => ("malformed", "malformed"),
        WhyLeft::CutOff => ("cut_off", "cut off"),
        WhyLeft::Encrypted => ("encrypted", "encrypted"),
        WhyLeft::TooLarge => ("too_large", "past the limit on expansion or members"),
        WhyLeft::NoRoom => ("no_room", "without room in TMPDIR"),
        WhyLeft::NotAsked => ("not_asked", "without --unwrap-xz"),
        WhyLeft::NoRecipe => ("no_recipe", "of a kind that is never unwrapped"),
        _ => ("unsupported", "of an unsupported shape"),
    }
}

pub fn key(why: WhyLeft) -> &'static str {
    names(why).0
}

pub fn format_name(format: Wrapper) -> Option<&'static str> {
    Some(match format {
        Wrapper::Unknown => return None,
        Wrapper::Gzip => "gzip",
        Wrapper::Zlib => "zlib",
        Wrapper::Zip => "zip",
        Wrapper::Git => "git",
        Wrapper::Fasta => "fasta",
        Wrapper::Bzip2 => "bzip2",
        Wrapper::Xz => "xz",
        Wrapper::Zstd => "zstd",
        _ => "other",
    })
}

/// The files that were left wrapped, by format and reason, for programs.
pub fn by_format(unwrapping: &Unwrapping) -> Value {
    let object = |(format, LeftWrapped { why, files, bytes, .. })| json!({"format": format_name(format), "reason": key(why), "files": files, "bytes": bytes});
    unwrapping.left_wrapped_by_format().map(object).collect()
}

/// What to try, if xz files are a large share of the `stored_bytes`.
pub fn advice(unwrapping: &Unwrapping, stored_bytes: u64) -> Option<String> {
    let left = unwrapping.left_wrapped().find(|left| left.why == WhyLeft::NotAsked)?;
    let share = ratio(left.bytes, stored_bytes).min(1.0);
    (share >= LARGE_SHARE).then(|| {
        format!(
            "xz files are {:.0}% of that: --unwrap-xz finds what they share, slowly, and --from-tar \
             is quick if you need only the files in a tarball and not its own bytes",
            100.0 * share
        )
    })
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
    let describe = |(format, LeftWrapped { why, files, bytes, .. })| {
        let noun = format_name(format).map_or("file".into(), |format| format!("{format} file"));
        format!("{} {} ({})", show_counted(files, &noun), names(why).1, show_bytes(bytes))
    };
    let left: Vec<_> = unwrapping.left_wrapped_by_format().map(describe).collect();
    if !left.is_empty() {
        facts.push(("left wrapped", left.join(", ")));
    }
    facts
}
