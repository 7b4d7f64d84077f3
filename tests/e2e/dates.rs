//! When a snapshot was made, and what went wrong meanwhile.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

use crate::support::Sandbox;

fn column(sandbox: &Sandbox, archive: &str, key: &str) -> Value {
    let rows = sandbox.refrain(&format!("list {archive} --snapshots --json")).json_lines();
    rows.iter().map(|row| row[key].clone()).collect()
}

#[test]
fn a_date_is_local_unless_it_has_an_offset_and_the_clock_is_read_only_for_now() {
    let sandbox = Sandbox::new();
    sandbox.sh("export TZ=America/New_York; echo a > t
        for date in 2025-01-31 '2025-07-01 12:30' 2025-07-01T12:30+05:45 2025-07-01T12:30Z @86400; do
            refrain pack t --append --date \"$date\"
        done
        refrain pack t --append");
    let times = json!([
        "2025-01-31T00:00:00-05:00",
        "2025-07-01T12:30:00-04:00",
        "2025-07-01T12:30:00+05:45",
        "2025-07-01T08:30:00-04:00",
        "1970-01-01T19:00:00-05:00",
        null
    ]);
    assert_eq!(column(&sandbox, "t.rfn", "time"), times);
    assert!(sandbox.refrain("list t.rfn --snapshots").lines()[2].ends_with("12:30:00 +05:45"));

    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let before = now();
    sandbox.refrain("pack t --date now -o now.rfn");
    assert!((before..=now()).contains(&column(&sandbox, "now.rfn", "date")[0].as_u64().unwrap()));
    for bad in ["yesterday", "2025-02-30", "0000-01-01", "2025-01-01T00:00[UTC]"] {
        sandbox.run(&format!("pack t -f --date {bad}")).exits(2).says("expected now");
    }
}

#[test]
fn as_of_chooses_the_latest_date_that_is_not_after_it() {
    let sandbox = Sandbox::new();
    sandbox.sh("for date in 2025-01-01T02:00 2025-01-03T02:00 2025-01-02T02:00; do
            echo $date > t; refrain pack t --append --date $date
        done
        echo undated > t; refrain pack t --append");
    for (time, found) in [
        ("2025-01-02T01:59:59", "01"),
        ("2025-01-02T02:00", "02"),
        ("2025-01-02", "02"),
        ("2025-01-03T02:00+01:00", "02"),
        ("now", "03"),
    ] {
        let ran = sandbox.refrain(&format!("cat t.rfn t --as-of {time}"));
        assert_eq!(ran.text(), format!("2025-01-{found}T02:00\n"));
    }
    sandbox.sh("refrain unpack t.rfn --as-of 2025-01-01 -C out; refrain grep 01-01 t.rfn --as-of 2025-01-01
        refrain verify t.rfn --as-of 2025-01-01 --against out");
    assert_eq!(sandbox.refrain("stat t.rfn --json --as-of now").number("snapshot"), 2);
    sandbox.run("list t.rfn --as-of 2024-12-31").fails_saying("no snapshot has a date");
    for both in ["list --snapshot 1", "list --snapshots", "grep x --all-snapshots"] {
        sandbox.run(&format!("{both} t.rfn --as-of now")).exits(2).says("cannot be used with");
    }
}

#[test]
fn what_was_skipped_or_changed_is_recorded_and_outlasts_a_repack() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; echo a > t/a; refrain pack t --append --date 2025-01-01
        python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind(\"t/socket\")'");
    // The tree is walked before the pipe is read, and the pipe holds less than this.
    sandbox
        .try_sh(
            "{ seq 100000; echo b >> t/a; } | refrain pack t - -o t.rfn --append --date 2025-01-02",
        )
        .exits(3);
    sandbox.refrain("repack t.rfn -o new/");
    for archive in ["t.rfn", "new"] {
        assert_eq!(column(&sandbox, archive, "inputs_skipped"), json!([0, 1]));
        assert_eq!(column(&sandbox, archive, "inputs_changed"), json!([0, 1]));
        assert_eq!(column(&sandbox, archive, "date"), json!([1_735_689_600, 1_735_776_000]));
    }
    let listed = sandbox.refrain("list new --snapshots");
    assert!(listed.lines()[1].ends_with("+00:00  (1 skipped, 1 changed as it was made)"));
}
