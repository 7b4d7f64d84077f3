//! The report, for programs.

use refrain_archive::LeftWrapped;
use refrain_archive::stats::{Bucket, Share};
use serde_json::{Value, json};

use super::{Report, WINDOW_LOGS, entropy_name, parser_name, protection_name, streams};
use crate::unwrapping;
use crate::values::ratio;

pub fn object(report: &Report) -> Value {
    let s = report.statistics;
    let settings = s.settings.as_ref();
    let mut object = json!({
        "snapshot": s.snapshot,
        "snapshots": s.snapshots,
        "files": s.files,
        "directories": s.directories,
        "symlinks": s.symlinks,
        "fifos": s.fifos,
        "input_bytes": s.input_bytes,
        "duplicate_bytes": s.duplicate_bytes,
        "text_bytes": s.text_bytes,
        "archive_bytes": s.archive_bytes,
        "ratio": ratio(s.input_bytes, s.archive_bytes),
        "streams": Value::from_iter(streams(s)),
        "unshared_bytes": s.unshared_bytes(),
        "phrases": s.phrases(),
        "copies": s.copies,
        "literal_runs": s.literal_runs,
        "literal_bytes": s.literal_bytes,
        "literal_share": ratio(s.literal_bytes, s.text_bytes),
        "matched_beyond_128_mib": s.matched_beyond(WINDOW_LOGS[0]),
        "matched_beyond_2_gib": s.matched_beyond(WINDOW_LOGS[1]),
        "unwrapped_files": s.unwrapping.files,
        "unwrapped_bytes": s.unwrapping.wrapped_bytes,
        "inflated_bytes": s.unwrapping.inflated_bytes,
        "correction_bytes": s.unwrapping.correction_bytes,
        "left_wrapped": Value::from_iter(s.unwrapping.left_wrapped().map(left_wrapped)),
        "left_wrapped_by_format": unwrapping::by_format(&s.unwrapping),
        "parser": settings.map(parser_name),
        "epsilon": settings.and_then(|settings| settings.epsilon),
        "passes": settings.map(|settings| settings.passes),
        "level": settings.map(|settings| settings.level),
        "entropy": settings.map(entropy_name),
        "memory": settings.map(|settings| settings.memory),
        "parity_percent": settings.map(|settings| settings.parity_percent),
        "encryption": report.protection.map(protection_name),
        "copies_by_length": buckets(&s.copies_by_length),
        "copies_by_distance": buckets(&s.copies_by_distance),
        "literal_runs_by_length": buckets(&s.runs_by_length),
    });
    for (key, shares) in [("by_dir", report.folders), ("top", report.files)] {
        if let Some(shares) = shares {
            object[key] = shares.iter().map(share).collect();
        }
    }
    object
}

fn left_wrapped(left: LeftWrapped) -> Value {
    json!({"reason": unwrapping::key(left.why), "files": left.files, "bytes": left.bytes})
}

fn buckets(buckets: &[Bucket]) -> Value {
    buckets
        .iter()
        .map(|bucket| json!({"from": bucket.from, "count": bucket.count, "bytes": bucket.bytes}))
        .collect()
}

fn share(share: &Share) -> Value {
    let mut object = json!({
        "path": null, "files": share.files, "input_bytes": share.input_bytes,
        "new_bytes": share.new_bytes, "stored_bytes": share.stored_bytes,
    });
    crate::json::set_name(&mut object, "path", &share.path);
    object
}
