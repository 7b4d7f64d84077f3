use std::sync::Arc;

use super::support::{Disk, Files, noise, open};
use crate::read::verify;

#[test]
fn an_append_that_stops_at_any_write_leaves_the_snapshot_before() {
    let [old, new] = [1, 2].map(|seed| Files(vec![("a".into(), noise(seed, 30_000))]));
    for parity in [0, 1000] {
        let before = Arc::default();
        old.pack(&before, parity).unwrap();
        let mut failures = 0;
        loop {
            let disk = Arc::new(Disk::holding(before.bytes()));
            *disk.changes_left.lock().unwrap() = Some(failures);
            let is_added = new.pack(&disk, parity).is_ok();
            let reader = open(disk);
            verify(&reader, &()).unwrap();
            assert!(Files::of(&reader).0 == *if is_added { &new } else { &old }, "{failures}");
            if is_added {
                break;
            }
            failures += 1;
        }
        assert!(failures > 3);
    }
}
