//! Naming snapshots.

use refrain_archive::Archive;
use refrain_format::block::BlockKind;
use serde_json::{Value, json};

use crate::support::Sandbox;

#[test]
fn a_snapshot_goes_by_its_label_its_number_or_its_place_from_the_end() {
    let sandbox = Sandbox::with_history();
    for name in ["two", "2", "-2"] {
        let read = sandbox.refrain(&format!("cat p.rfn p/.env --snapshot {name}"));
        assert_eq!(read.text(), "token=hunter2\n");
    }
    for (name, number) in [("-1", 3), ("-3", 1), ("one", 1)] {
        assert_eq!(
            sandbox.refrain(&format!("stat p.rfn --json --snapshot {name}")).number("snapshot"),
            number
        );
    }
    sandbox.run("list p.rfn --snapshot -4").fails_saying("no snapshot -4: the archive has 3");
    sandbox.run("list p.rfn --snapshot 99999999999999999999").fails_saying("the archive has 3");
    sandbox.run("list p.rfn --snapshot four").fails_saying("no snapshot has the label four");
    sandbox.run("list p.rfn --snapshot 0").exits(2);
}

#[test]
fn the_list_has_each_label_and_the_latest_time_among_the_changes() {
    let sandbox = Sandbox::with_history();
    sandbox.sh(r"refrain pack p --append; refrain pack p --append --label $'\e[2J'");
    let listed = sandbox.refrain("list p.rfn --snapshots");
    let ends =
        Vec::from_iter(listed.lines().iter().map(|it| it.split("stored").nth(1).unwrap().trim()));
    assert_eq!(
        ends[1..],
        ["2002-01-01 00:00:00  two", "2003-01-01 00:00:00  three", "-", r"-  \x1b[2J"]
    );
    let objects = sandbox.refrain("list p.rfn --snapshots --json").json_lines();
    let facts = |object: &Value| json!([object["label"], object["mtime"]]);
    assert_eq!(
        [&objects[0], &objects[3]].map(facts),
        [json!(["one", 978_307_200]), json!([null, null])]
    );
}

#[test]
fn a_label_that_could_mean_two_things_is_refused() {
    let sandbox = Sandbox::with_history();
    let before = sandbox.read("p.rfn");
    sandbox.run("pack p --append --label two").fails_saying("snapshot 2 has the label two");
    sandbox.run("pack p --append --label 2024").exits(2).says("v2024");
    sandbox.run("pack p --append --label=-1").exits(2);
    sandbox.run("pack p --append --label=").exits(2).says("1 to 255 bytes");
    sandbox.run(&format!("pack p --append --label {}", "x".repeat(256))).exits(2);
    assert!(sandbox.read("p.rfn") == before);
    sandbox.sh("refrain pack p --append --label 5.2; refrain list p.rfn --snapshot 5.2");
}

#[test]
fn a_damaged_label_is_reported_and_costs_no_file() {
    let sandbox = Sandbox::with_history();
    sandbox.damage("p.rfn", BlockKind::LABEL, 1);
    for command in ["list p.rfn --snapshot two", "list p.rfn --snapshots", "verify p.rfn"] {
        sandbox.run(command).fails_saying("a label");
    }
    sandbox.refrain("cat p.rfn p/.env --snapshot 2");
}

#[test]
fn the_fixture_has_its_labels() {
    let archive = Archive::open(refrain_fixtures::path("good-labelled")).unwrap();
    assert_eq!(archive.label(1).unwrap().as_deref(), Some("v1.0"));
    assert_eq!(archive.find_snapshot("zweite Überarbeitung").unwrap(), 2);
}
