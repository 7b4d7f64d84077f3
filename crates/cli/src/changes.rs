//! Printing the changes that `diff` and `log` find.

use refrain_archive::{Aspect, Change, EntryType, escape};
use serde_json::{Value, json};

use crate::json;

/// What happened, the path, and how it changed if that is not just in its bytes.
pub fn show(change: &Change) -> String {
    let is_folder =
        change.new.or(change.old).is_some_and(|it| it.entry_type == EntryType::Directory);
    let slash = if is_folder { "/" } else { "" };
    let line = format!("{:<7}  {}{slash}", change.kind(), escape(&change.path));
    let (Some(old), Some(new)) = (change.old, change.new) else { return line };
    if change.aspects == [Aspect::Content] {
        return line;
    }
    let aspects = change.aspects.iter().map(|aspect| match aspect {
        Aspect::Type => format!("{} -> {}", old.entry_type, new.entry_type),
        Aspect::Mode => format!("mode {:o} -> {:o}", old.mode, new.mode),
        other => other.to_string(),
    });
    format!("{line}  ({})", Vec::from_iter(aspects).join(", "))
}

pub fn to_json(change: &Change) -> Value {
    let mut object = json!({ "snapshot": change.snapshot, "change": change.kind().to_string() });
    json::set_name(&mut object, "path", &change.path);
    object["aspects"] = change.aspects.iter().map(Aspect::to_string).collect();
    for (key, state) in [("old", change.old), ("new", change.new)] {
        object[key] = state.map_or(Value::Null, |state| {
            json!({
                "type": state.entry_type.to_string(), "size": state.size, "mode": state.mode,
                "mtime": state.mtime.0, "mtime_nanoseconds": state.mtime.1,
            })
        });
    }
    object
}
