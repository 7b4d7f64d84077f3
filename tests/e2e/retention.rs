//! The `--keep-` rules, against restic's.

use serde_json::json;

use crate::support::Sandbox;

/// Hours that cluster, at many distances, round the end of a year and a change of the clocks.
fn seconds(rng: &mut fastrand::Rng) -> i64 {
    let centre = rng.choice([1_735_689_600, 1_741_503_600, 1_743_379_200]).unwrap();
    let spread = rng.choice([2, 30, 250, 2000, 16_000]).unwrap() * 3600;
    centre + rng.i64(-spread..spread / 4 + 3600)
}

fn policy(rng: &mut fastrand::Rng) -> String {
    let mut rules = ["last", "hourly", "daily", "weekly", "monthly", "yearly", "within"];
    rng.shuffle(&mut rules);
    let count = rng.usize(2..5);
    let rule = |&rule: &&str| match rule {
        "within" => format!("--keep-within {}m{}d{}h", rng.u8(..4), rng.u8(..30), rng.u8(1..30)),
        _ => format!("--keep-{rule} {}", rng.u8(1..12)),
    };
    Vec::from_iter(rules[..count].iter().map(rule)).join(" ")
}

/// restic takes most of a second to start, so each run also says which rule keeps each snapshot.
fn assert_as_restic(zone: &str, seed: u64) {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let rounds = std::env::var("RETENTION_ROUNDS").map_or(1, |it| it.parse().unwrap());
    let sandbox = Sandbox::new();
    let sh = |script: &str| {
        sandbox.sh(&format!("export TZ={zone} RESTIC_PASSWORD=x RESTIC_REPOSITORY=r; {script}"))
    };
    assert_ne!(sh("echo > t; restic -q init; date +%z").lines().last(), Some(&"+0000"));
    let dates = Vec::from_iter((0..15 * rounds).map(|_| seconds(rng).to_string())).join(" ");
    sh(&format!(
        r#"for seconds in {dates}; do
            date=$(date -d @$seconds '+%F %T')
            restic -q --no-cache backup t --time "$date"; refrain pack t --append --date "$date"
        done"#
    ));
    for _ in 0..5 * rounds {
        let policy = policy(rng);
        // Later versions of restic also keep the oldest snapshot, for a rule that has places left.
        let theirs = sh(&format!(
            r#"restic --no-cache --no-lock forget -n --json {policy} | jq -r '.[0].reasons[]
                | .snapshot.time + " " + (.matches[] | split(" ")[0] | select(. != "oldest"))' | sort"#
        ));
        let ours = sh(&format!(
            r#"refrain repack t.rfn --in-place -nv {policy} | tr -d '(,)' |
                awk '{{ for (i = 6; i <= NF; i++) print $3 "T" $4 $5, $i }}' | sort"#
        ));
        assert!(!ours.lines().is_empty());
        assert_eq!(ours.lines(), theirs.lines(), "{policy}");
    }
}

#[test]
fn as_restic_in_new_york() {
    assert_as_restic("America/New_York", 1);
}

#[test]
fn as_restic_in_kathmandu() {
    assert_as_restic("Asia/Kathmandu", 2);
}

#[test]
fn a_snapshot_with_no_date_stays_unless_only_the_last_are_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo > t; for date in '' 2025-01-01 '' 2025-01-02 2099-01-01; do
            refrain pack t --append ${date:+--date $date}
        done");
    let repack = |rules: &str| sandbox.run(&format!("repack t.rfn -fo new.rfn --json {rules}"));
    let ran = repack("--keep-daily 2").says("snapshot 1 and 1 more have no date, so they are kept");
    assert_eq!(ran.json()["kept"], json!([1, 3, 4, 5]));
    assert_eq!(repack("--keep-within 1d").json()["kept"], json!([1, 3, 4, 5]));
    assert_eq!(
        repack("--keep-daily unlimited --drop-snapshot 1").json()["kept"],
        json!([2, 3, 4, 5])
    );
    assert_eq!(repack("--keep-last 3").json()["kept"], json!([3, 4, 5]));
    for nothing in ["--keep-last 0", "--keep-daily 0 --keep-yearly 0"] {
        repack(nothing).exits(2).says("would drop every snapshot");
    }
    repack("--keep-within 2w").exits(2).says("as in 2y5m7d3h");
}
