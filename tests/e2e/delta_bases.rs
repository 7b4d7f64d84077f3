//! What an append takes from an archive that is too large to be decoded whole.

use refrain_fixtures::data::{edited, noise};
use refrain_format::block::BlockKind;

use crate::support::{SETTLE, Sandbox};

/// One with `t.rfn` of `t`, most of which is ballast that has nothing to do with the rest.
fn packed(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("t/a/small", noise(1, 20_000));
    sandbox.write("t/a/medium", noise(2, 300_000));
    sandbox.write("t/b/large", noise(3, 2 << 20));
    sandbox.write("t/z/ballast", noise(4, 17 << 20));
    sandbox.refrain(&format!("pack t --fast {options}"));
    sandbox
}

/// Appends `t` as it is now, with neither the memory nor the scratch space for all the text, and
/// checks that this adds little.
#[track_caller]
fn assert_cheap(sandbox: &Sandbox, options: &str) {
    let before = sandbox.size("t.rfn");
    sandbox.sh(&format!("TMPDIR=/nowhere refrain pack t --append --memory 32M {options}"));
    let added = sandbox.size("t.rfn") - before;
    assert!(added < 5000, "{added} bytes");
}

#[test]
fn edited_moved_and_renamed_files_cost_next_to_nothing() {
    // The paper's parser writes no similarity index, and so the names and sizes alone must do.
    for (first, then) in [("", ""), ("--epsilon 0.1", "--epsilon 0.1")] {
        let sandbox = packed(first);
        // Until the cache vouches for the ballast, each append decodes that too.
        sandbox.sh(&format!("{SETTLE}; refrain pack t --append {then}"));
        let edit = |from: &str, to: &str| {
            let bytes = edited(&sandbox.read(from), to.len() as u64, 5);
            std::fs::remove_file(sandbox.path(from)).unwrap();
            sandbox.write(to, bytes);
        };
        edit("t/b/large", "t/b/large");
        edit("t/a/small", "t/a/renamed");
        edit("t/a/medium", "t/c/medium");
        assert_cheap(&sandbox, then);
        edit("t/b/large", "t/d/other");
        sandbox.sh("cp t/a/renamed t/copy");
        assert_cheap(&sandbox, then);
        sandbox.write("t/back-from-the-first", noise(1, 20_000));
        assert_cheap(&sandbox, then);
        sandbox.sh("mv t/z/ballast t/weight; refrain pack t --append");
        assert!(sandbox.size("t.rfn") < 20 << 20);
        sandbox.refrain("verify t.rfn --against .");
    }
}

#[test]
fn the_similarity_index_finds_what_no_name_or_size_points_to() {
    let sandbox = packed("");
    let joined =
        [&sandbox.read("t/b/large")[900_000..1_500_000], &sandbox.read("t/a/medium")].concat();
    sandbox.write("t/new/joined", joined);
    assert_cheap(&sandbox, "");
    sandbox.sh("seq 200000 > t/numbers; refrain pack t --append");
    sandbox.sh("tar czf t/bundle.tgz t/a/small t/numbers");
    assert_cheap(&sandbox, "");
    sandbox.refrain("verify t.rfn --against .");
}

#[test]
fn a_stream_is_based_on_its_last_version_and_a_tar_on_the_last_snapshot() {
    let sandbox = packed("");
    let before = sandbox.size("t.rfn");
    sandbox.sh("echo more >> t/b/large; echo more >> t/a/small
        TMPDIR=/nowhere refrain pack - --stdin-name t/b/large -o t.rfn --append --memory 32M < t/b/large
        tar c --format posix t | refrain pack --from-tar - -o t.rfn --append");
    assert!(sandbox.size("t.rfn") - before < 5000);
    sandbox.refrain("verify t.rfn --against .");
}

/// The blocks' own checksums are made right, so only the content's can tell.
#[test]
fn a_changed_file_is_never_based_on_text_that_fails_its_checksum() {
    let sandbox = packed("--entropy none");
    let mut archive = sandbox.read("t.rfn");
    let known = &noise(2, 300_000)[..32];
    let at = archive.windows(32).position(|bytes| bytes == known).unwrap();
    archive[at] ^= 1;
    refrain_fixtures::craft::reseal(&mut archive);
    sandbox.write("t.rfn", &archive);
    sandbox.try_sh("echo more >> t/a/medium; refrain pack t --append").fails_saying("damaged");
    assert!(sandbox.read("t.rfn") == archive);
}

#[test]
fn damage_that_an_append_has_no_need_to_read_still_stops_it() {
    for kind in [BlockKind::LITERALS, BlockKind::SIMILARITY_INDEX, BlockKind::SPARE_TABLE] {
        let sandbox = packed("");
        sandbox.damage("t.rfn", kind, 0);
        sandbox.try_sh("mkdir new; refrain pack new -o t.rfn --append").fails_saying("damaged");
    }
}

#[test]
fn a_large_archive_is_read_whole_only_if_something_else_has_written_to_it() {
    let sandbox = Sandbox::new();
    sandbox.write("ballast", noise(1, 65 << 20));
    sandbox.sh("refrain pack ballast -o t.rfn --fast; echo new > new");
    let megabytes_read = |options: &str| {
        let script = format!(
            "strace -f -qq -e trace=pread64 -P t.rfn -o trace refrain pack new -o t.rfn --append {options}
            awk '/= [0-9]+$/ {{ sum += $NF }} END {{ print int(sum / 2^20) }}' trace"
        );
        sandbox.sh(&script).text().trim().parse::<u64>().unwrap()
    };
    assert_eq!([megabytes_read(""), megabytes_read("--reread"), megabytes_read("")], [0, 65, 0]);
    sandbox.damage("t.rfn", BlockKind::LITERALS, 3);
    sandbox.run("pack new -o t.rfn --append").fails_saying("damaged");
}
