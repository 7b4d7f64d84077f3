//! Zips, gzip files and FASTA are stored as what is in them, and come back bit for bit.

use std::io::{Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::sync::Mutex;

use refrain_archive::{
    Archive, Error, NewEntry, Observer, PackOptions, Packer, Progress, Selection, Stage,
};
use refrain_fixtures::data::{edited, prose};

use crate::support::Sandbox;

// Members are sorted, since their order moves the sizes, and a folder's differs from disk to disk.
const TARBALLS: &str = "for v in v{1..4}; do tar -C src --sort=name -czf t/$v.tgz $v; done";
const ZIPS: &str = "cd src; for v in v{1..4}; do find $v | sort | zip -q@ ../t/$v.zip; done";

fn with(script: &str) -> Sandbox {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(script);
    sandbox
}

#[test]
fn releases_take_little_more_than_they_do_unpacked() {
    for script in [TARBALLS, ZIPS] {
        let sandbox = with(script);
        sandbox.assert_unwrapped(4, 0.7);
        sandbox.refrain("pack src");
        assert!(sandbox.size("t.rfn") * 100 <= sandbox.size("src.rfn") * 105);
    }
}

#[test]
fn gzip_and_zlib_need_next_to_no_corrections_at_any_level() {
    let sandbox = with(
        r#"cat src/v1/*.c src/v1/e.h > text
        for level in {1..9}; do gzip -$level < text > t/gnu$level; done
        python3 -c 'import gzip
for level in range(1, 10):
    open(f"t/zlib{level}", "wb").write(gzip.compress(open("text", "rb").read(), level))'"#,
    );
    sandbox.assert_unwrapped(18, 0.1);
    let stat = sandbox.stat("t.rfn");
    assert_eq!(stat["inflated_bytes"], 18 * sandbox.size("text"));
    assert!(stat["correction_bytes"].as_u64().unwrap() < 18 * 40, "{}", stat["correction_bytes"]);
}

#[test]
fn gzip_may_have_many_members_and_bytes_after_them() {
    let sandbox = with(
        "for v in v{1..4}; do tar -C src -cf $v.tar $v; done
        split -b 30000 --filter 'gzip -9' v1.tar > t/in-blocks
        (gzip -c v2.tar; gzip < /dev/null; gzip -1 < v3.tar) > t/with-an-empty-one
        (gzip -c v3.tar; head -c 700 /dev/zero) > t/padded
        (gzip -c v4.tar; echo signature) > t/signed",
    );
    sandbox.assert_unwrapped(4, 0.4);
}

#[test]
fn zips_of_every_shape_are_unwrapped() {
    let sandbox = with(
        r#"cd src; all() { find $1 | sort; }
        zip -q - $(all v1) | cat > ../t/descriptors; zip -q -fz ../t/zip64.zip $(all v2)
        bsdtar --format zip -ncf ../t/libarchive $(all v3); zip -q9 -n .h ../mixed.zip $(all v4)
        (printf '#!/bin/sh\nexit\n'; cat ../mixed.zip) > ../t/prefix
        cp ../t/prefix ../t/adjusted.zip; zip -qA ../t/adjusted.zip
        (cat ../mixed.zip; seq 30000) > ../t/suffix
        (seq 300000; cat ../mixed.zip) > ../t/long-prefix
        python3 -c 'import glob, shutil, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w", zipfile.ZIP_DEFLATED) as out:
    out.comment = b"a comment"
    for name in sorted(glob.glob("v2/*.c")):
        with out.open(name, "w", force_zip64=True) as member:
            shutil.copyfileobj(open(name, "rb"), member)
    out.filelist.reverse()' | cat > ../t/wide-descriptors"#,
    );
    sandbox.assert_unwrapped(8, 0.75);
}

#[test]
fn one_inside_another_is_unwrapped_to_the_stated_depth() {
    let sandbox = with(
        "cd src; for v in v{1..4}; do
            find $v | sort | zip -q@ $v.zip; echo launcher | cat - $v.zip > $v.jar; tar -czf $v.tgz $v.jar; zip -q0 ../t/$v.zip $v.tgz
        done",
    );
    sandbox.assert_unwrapped(4, 0.7);

    let size_at = |depth: u32| {
        sandbox.sh(&format!(
            "rm -r t; mkdir t; for v in v{{1..4}}; do
                tail -c +$(( ${{v#v}} * 999 )) src/$v/a.c > t/$v
                for n in {{1..{depth}}}; do gzip -n < t/$v > f; mv f t/$v; done
            done"
        ));
        sandbox.unwrapped_share("");
        sandbox.size("t.rfn")
    };
    assert!(2 * size_at(7) < size_at(8));
}

fn fasta(bases: &[u8], line_end: &str, mut width: impl FnMut() -> usize) -> Vec<u8> {
    let mut file = Vec::new();
    for mut record in bases.chunks(50_001) {
        file.extend(format!(">record of {}{line_end}", record.len()).bytes());
        while let Some(line @ [_, ..]) = record.split_off(..width().min(record.len())) {
            file.extend([line, line_end.as_bytes()].concat());
        }
    }
    file
}

#[test]
fn fasta_of_any_width_meets_its_versions() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(4);
    let bases: Vec<u8> = (0..200_000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    sandbox.write("t/sixty", fasta(&bases, "\n", || 60));
    sandbox.write("t/crlf", fasta(&bases[7..], "\r\n", || 71));
    sandbox.write("t/ragged", fasta(&bases[99..], "\n", || rng.usize(40..90)));
    sandbox.write("t/unended", fasta(&bases[..150_000], "\n", || 80).trim_ascii_end());
    sandbox.write("t/odd", [&fasta(&bases, "\n", || 50)[..], b"\n\r\r\n;note\nAC\r"].concat());
    sandbox.assert_unwrapped(5, 0.6);
    sandbox.refrain("pack t/sixty");
    assert!(sandbox.size("t.rfn") * 10 < sandbox.size("sixty.rfn") * 11);
}

#[test]
fn every_kind_of_input_is_unwrapped() {
    let sandbox = with(&format!("{TARBALLS}; tar -C src -c . | gzip -1 > t/all.tgz"));
    sandbox.sh("tar -c t | refrain pack --from-tar - -o tar.rfn; refrain unpack tar.rfn -C out
        diff -r t out/t; refrain filter < t/all.tgz > pipe.rfn; refrain filter -d < pipe.rfn | cmp - t/all.tgz");
    assert_eq!(sandbox.stat("tar.rfn")["unwrapped_files"], 5);
    assert_eq!(sandbox.stat("pipe.rfn")["unwrapped_files"], 1);

    let tarball = sandbox.read("t/all.tgz");
    let mut first = Vec::new();
    let from_memory = Packer::new(PackOptions::default()).entry(NewEntry::file("a", &tarball));
    let packed = from_memory.write(&mut first, &()).unwrap();
    assert_eq!(packed.unwrapping.wrapped_bytes, tarball.len() as u64);
    let first = Archive::from_bytes(first).unwrap();
    let again = Packer::new(PackOptions::default()).entries_of(&first, Selection::all());
    assert_eq!(again.write(std::io::sink(), &()).unwrap().unwrapping, packed.unwrapping);
}

#[test]
fn a_plain_tar_is_opened_only_for_the_wrapped_files_in_it() {
    let sandbox = with(&format!(
        "({ZIPS}); tar -c t > zips.tar; rm t/*; mv zips.tar t; tar -cf t/src.tar src/v1"
    ));
    sandbox.assert_unwrapped(1, 0.7);
}

#[test]
fn a_later_member_of_a_tar_replaces_one_that_is_unwrapped_and_back() {
    let sandbox = with(&format!(
        "{TARBALLS}; echo plain > t/v5.tgz; ln t/v2.tgz t/link; tar -cf all.tar t
        mv t/v1.tgz swap; mv t/v5.tgz t/v1.tgz; mv swap t/v5.tgz; tar -rf all.tar t/v1.tgz t/v5.tgz"
    ));
    sandbox.sh("refrain pack --from-tar all.tar; refrain unpack all.rfn -C out; diff -r t out/t");
    sandbox.sh("test out/t/link -ef out/t/v2.tgz");
}

#[test]
fn every_way_of_reading_gives_the_original_bytes() {
    let sandbox = with(&format!("{TARBALLS}; cp src/v1/a.c t; cp t/v2.tgz t/twin; ({ZIPS})"));
    sandbox.write("big", prose(9, 300_000).repeat(18));
    sandbox.sh("gzip -1 < big > t/big.gz; cp big t");
    sandbox.assert_unwrapped(9, 0.7);
    sandbox.sh("for f in t/*; do refrain cat t.rfn $f | cmp - $f; done
        mkdir tar; refrain unpack t.rfn --to-tar - | tar -xC tar; diff -r t tar/t
        refrain unpack t.rfn t/v3.zip -C one; cmp t/v3.zip one/t/v3.zip
        refrain list -l t.rfn | grep -q \" $(stat -c %s t/v4.tgz) .*v4.tgz\"");

    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    let mut big = archive.open_file("t/big.gz").unwrap();
    let mut tail = Vec::new();
    big.seek(SeekFrom::Start(1_100_000)).and_then(|_| big.read_to_end(&mut tail)).unwrap();
    assert!(!tail.is_empty() && tail == sandbox.read("t/big.gz")[1_100_000..]);

    sandbox.sh("touch -r t/v1.zip time; printf X | dd of=t/v1.zip bs=1 seek=999 conv=notrunc
        touch -r time t/v1.zip");
    assert!(sandbox.run("verify t.rfn --against .").text().contains("t/v1.zip"));
}

#[test]
fn only_an_archive_that_unwraps_something_is_of_version_2() {
    let sandbox = with(&format!("rm -r src/*/doc src/*/*.c; truncate -s 9K src/*/e.h; {TARBALLS}"));
    for (options, is_unwrapped) in [
        ("--fast", false),
        ("--no-unwrap", false),
        ("--entropy none", false),
        ("--level 2", true),
        ("--best", true),
        ("--epsilon 0.3", true),
    ] {
        let summary = sandbox.refrain(&format!("pack t --force {options}")).stderr;
        assert_eq!(summary.contains("unwrapped 4 files"), is_unwrapped, "{summary}");
        assert_eq!(sandbox.is_version_2("t.rfn"), is_unwrapped, "{options}");
        sandbox.refrain("verify t.rfn --against .");
    }
    sandbox.refrain("pack src");
    assert!(!sandbox.is_version_2("src.rfn"));
}

#[test]
fn the_archive_does_not_depend_on_the_threads() {
    let sandbox = with(&format!("{TARBALLS}; ({ZIPS})"));
    let text = prose(3, 1_200_000);
    sandbox.write("one", &text);
    sandbox.write("two", edited(&text, 1, 20));
    sandbox.sh("gzip -1 < one > t/one.gz; zip -q4 t/long.zip two t/one.gz
        for n in 1 7; do refrain pack t -o $n.rfn --threads $n; done; cmp 1.rfn 7.rfn
        refrain verify 1.rfn --against . --threads 7");
}

#[test]
fn an_append_stores_only_what_is_new() {
    let sandbox = with(&format!("{TARBALLS}; mv t/v4.tgz ."));
    for first in ["--no-unwrap", ""] {
        sandbox.refrain(&format!("pack t --force {first}"));
        let size = sandbox.size("t.rfn");
        sandbox.refrain("pack t --append");
        assert!(sandbox.size("t.rfn") < size + 250, "{first}");
        assert_eq!(sandbox.is_version_2("t.rfn"), first.is_empty());
    }
    let size = sandbox.size("t.rfn");
    sandbox.sh("mv v4.tgz t; refrain pack t --append; refrain verify t.rfn --against .");
    assert!(sandbox.size("t.rfn") < size + sandbox.size("t/v4.tgz") / 10);
    assert_eq!(sandbox.stat("t.rfn")["unwrapped_files"], 4);
    assert_eq!(sandbox.stat("t.rfn --snapshot 1")["unwrapped_files"], 3);
}

#[test]
fn an_append_makes_version_1_into_version_2_and_changes_none_of_it() {
    let sandbox = with(TARBALLS);
    sandbox.sh("refrain pack src -o a.rfn; cp a.rfn old.rfn; refrain pack t -o a.rfn --append
        cmp -n $(stat -c %s old.rfn) a.rfn old.rfn; refrain verify a.rfn --against .");
    assert!(sandbox.is_version_2("a.rfn"));
    assert!(sandbox.size("a.rfn") < sandbox.size("old.rfn") + 3000);
}

#[test]
fn stat_charges_a_wrapped_file_for_the_members_that_it_brings() {
    let sandbox = with(ZIPS);
    sandbox.refrain("pack t").says("corrections");
    let stat = sandbox.stat("t.rfn --top 4");
    let new_bytes = |rank: usize| stat["top"][rank]["new_bytes"].as_u64().unwrap();
    assert_eq!(stat["top"][0]["path"], "t/v1.zip");
    assert_eq!((0..4).map(new_bytes).sum::<u64>(), stat["literal_bytes"]);
    assert!(sandbox.refrain("stat t.rfn").text().contains("unwrapped              4 files"));
}

#[test]
fn damage_to_a_member_loses_only_the_files_that_have_it() {
    let sandbox = with(ZIPS);
    sandbox.refrain("pack t -o a.rfn");
    let start = sandbox.size("a.rfn") as usize;
    sandbox.write("new", prose(77, 200_000));
    sandbox.sh(
        "mkdir u; zip -q u/new.zip new; gzip -k new; mv new.gz u; refrain pack u -o a.rfn --append",
    );
    let mut archive = sandbox.read("a.rfn");
    archive[start + 9000] ^= 0x10;
    sandbox.write("a.rfn", archive);
    assert_eq!(sandbox.run("unpack a.rfn -C out").exits(1).lost(), ["u/new.gz", "u/new.zip"]);
    sandbox.assert_same("t", "out/t");
    assert!(sandbox.run("cat a.rfn u/new.zip").exits(1).stdout.is_empty());
}

/// Notes all progress, and cancels once a stage is reached.
struct Until(Option<Stage>, Mutex<Vec<Progress>>);

impl Observer for Until {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.1.lock().unwrap().push(progress);
        if self.0 == Some(progress.stage) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

#[test]
fn progress_moves_within_one_file_and_can_cancel() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(5, 1_000_000).repeat(4));
    sandbox.sh("gzip -2 text");
    let pack = |observer: &Until| {
        let mut bytes = Vec::new();
        let packer = Packer::new(PackOptions::default()).path(sandbox.path("text.gz"));
        packer.write(&mut bytes, observer).map(|_| Archive::from_bytes(bytes).unwrap())
    };
    let seen = Until(None, Mutex::default());
    let archive = pack(&seen).unwrap();
    archive.verify(&seen).unwrap();
    for stage in [Stage::Unwrapping, Stage::Storing, Stage::Rebuilding] {
        let seen = seen.1.lock().unwrap();
        let of_stage = || seen.iter().filter(|progress| progress.stage == stage);
        let steps = std::collections::BTreeSet::from_iter(of_stage().map(|progress| progress.done));
        assert!(steps.len() > 4, "{stage:?}: {steps:?}");
        assert!(of_stage().all(|progress| progress.total == steps.last().copied()), "{stage:?}");

        let until = Until(Some(stage), Mutex::default());
        let ended = pack(&until).and_then(|archive| archive.verify(&until));
        assert!(matches!(ended, Err(Error::Cancelled)), "{stage:?}");
    }
}
