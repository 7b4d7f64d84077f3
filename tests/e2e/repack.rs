//! `repack`.

use refrain_fixtures::data::noise;
use refrain_format::block::BlockKind;

use crate::support::{Sandbox, with_awkward_tree};

impl Sandbox {
    /// Checks that the snapshots of `new.rfn` are those of `p.rfn` with these numbers.
    #[track_caller]
    fn assert_keeps(&self, options: &str, numbers: &[usize]) {
        self.refrain(&format!("repack p.rfn -o new.rfn --force {options}"));
        let listed = self.refrain("list new.rfn --snapshots --json").json_lines();
        assert_eq!(listed.len(), numbers.len());
        for (snapshot, &number) in listed.iter().zip(numbers) {
            assert_eq!(snapshot["label"], ["one", "two", "three"][number - 1]);
            self.sh(&format!(
                "rm -rf out; refrain unpack new.rfn -C out --snapshot {}",
                snapshot["snapshot"]
            ));
            self.assert_same(&format!("at{number}"), "out/p");
        }
    }

    fn has_bytes(&self, archive: &str, wanted: &[u8]) -> bool {
        self.read(archive).windows(wanted.len()).any(|bytes| bytes == wanted)
    }
}

#[test]
fn the_chosen_snapshots_stay_as_they_were() {
    let sandbox = Sandbox::with_history();
    let before = sandbox.read("p.rfn");
    sandbox.assert_keeps("", &[1, 2, 3]);
    sandbox.assert_keeps("--keep-last 2 --small", &[2, 3]);
    sandbox.assert_keeps("--keep-last 9 --drop-snapshot two --epsilon 0.5", &[1, 3]);
    sandbox.assert_keeps("--drop-snapshot -1 --drop-snapshot 1", &[2]);
    assert!(sandbox.read("p.rfn") == before);
    sandbox.sh("refrain repack - -o - --threads 1 < p.rfn > piped.rfn; refrain repack p.rfn -o - | cmp - piped.rfn
        echo more >> p/README; refrain pack p -o piped.rfn --append; refrain verify piped.rfn --against .");
}

#[test]
fn every_kind_of_entry_comes_through() {
    let sandbox = with_awkward_tree();
    sandbox.sh("mkdir u; refrain pack u -o old.rfn; setfattr -n user.a -v b t/nothing
        refrain pack t -o old.rfn --append --xattrs; refrain repack old.rfn -o new.rfn; refrain unpack new.rfn -C out");
    sandbox.assert_same("t", "out/t");
}

#[test]
fn nothing_stays_of_what_is_dropped() {
    let sandbox = Sandbox::new();
    let [secret, shared] = [1, 2].map(|seed| noise(seed, 3000));
    sandbox.write("hush-top/f", "x");
    sandbox.write("t/a-hush", [&secret[..], &shared].concat());
    sandbox.write("t/b-like-it", &shared);
    sandbox.sh("echo linked > t/c-hush; ln t/c-hush t/d
        refrain pack $PWD/t $PWD/hush-top -o old.rfn --append --label hush-label
        rm t/a-hush; refrain pack $PWD/t -o old.rfn --append");
    for (options, has_first) in [("", true), ("--keep-last 1", false)] {
        sandbox.refrain(&format!("repack old.rfn -o new.rfn -f --entropy none --exclude *-hush --exclude hush-top {options}"));
        assert!(
            sandbox.has_bytes("new.rfn", &shared) && !sandbox.has_bytes("new.rfn", &secret[..16])
        );
        assert!(
            !sandbox.has_bytes("new.rfn", b"-hush") && !sandbox.has_bytes("new.rfn", b"hush-top")
        );
        assert_eq!(sandbox.has_bytes("new.rfn", b"hush-label"), has_first);
        assert_eq!(sandbox.refrain("stat new.rfn --json").number("text_bytes"), 3007);
    }
    sandbox.refrain("repack old.rfn -o new.rfn -f --entropy none --drop-snapshot 1");
    assert!(!sandbox.has_bytes("new.rfn", &secret[..16]));
    sandbox
        .refrain("repack old.rfn -o new.rfn -f --exclude a-hsuh")
        .says("a-hsuh: this glob leaves nothing out");
}

#[test]
fn an_old_archive_gains_unwrapping_and_keeps_or_changes_its_parity() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("for v in 1 2 3; do tar czf t/$v.tgz src/v$v; refrain pack t --append --no-unwrap --parity 5; done
        refrain repack t.rfn -o new.rfn; refrain repack new.rfn -o bare.rfn --parity 0 --mtime 7 --no-owner --label last
        refrain verify new.rfn --against .; refrain cat bare.rfn t/2.tgz --snapshot 2 | cmp - t/2.tgz");
    assert!(sandbox.is_version_2("new.rfn") && 2 * sandbox.size("new.rfn") < sandbox.size("t.rfn"));
    assert_eq!(
        ["new.rfn", "bare.rfn"].map(|it| sandbox.stat(it)["parity_percent"].clone()),
        [5.0, 0.0]
    );
    let entry = sandbox.refrain("list bare.rfn t/1.tgz --json --snapshot last").json();
    assert!(entry["mtime"] == 7 && entry["uid"].is_null());
}

#[test]
fn absolute_paths_keep_their_names_in_later_appends() {
    for first in ["", "--append"] {
        let sandbox = Sandbox::new();
        let ran = sandbox.sh(&format!(
            "mkdir -p a/x b; touch a/x/e b/e; refrain pack -q $PWD/a/x $PWD/b -o old.rfn {first}; refrain repack -q old.rfn -o new.rfn
            touch a/x/f; refrain pack -q $PWD/a/x -o new.rfn --append; refrain list new.rfn"
        ));
        assert_eq!((ran.lines(), &ran.stderr[..]), (vec!["a/x", "a/x/e", "a/x/f", "b", "b/e"], ""));
    }
}

#[test]
fn a_repack_that_cannot_be_done_writes_nothing() {
    let sandbox = Sandbox::with_history();
    let repack = |options: &str| sandbox.run(&format!("repack p.rfn {options}"));
    repack("-o p.rfn --force").exits(2).says("is an input");
    repack("-o p/README").fails_saying("already exists");
    repack("-o new.rfn --keep-last 1 --drop-snapshot 3").exits(2).says("every snapshot");
    repack("-o new.rfn --drop-snapshot 4").fails_saying("the archive has 3");
    repack("-o new.rfn --label one").fails_saying("snapshot 1 has the label one");
    repack("-o new.rfn --max-output 9").fails_saying("over the cap");
    // A disk that loses a write.
    sandbox
        .try_sh("strace -f -qq -o /dev/null -e inject=pwrite64:retval=100:when=1 refrain repack p.rfn -o new.rfn")
        .exits(1);
    sandbox.sh("cp p.rfn cut.rfn; seq 9 | refrain pack - -o cut.rfn --append; truncate -s $(($(wc -c < p.rfn) + 30)) cut.rfn");
    sandbox.run("repack cut.rfn -o new.rfn").fails_saying("cut off");
    sandbox.damage("p.rfn", BlockKind::LITERALS, 0);
    repack("-o new.rfn").fails_saying("lost: p/");
    assert!(!sandbox.has("new.rfn"));
    sandbox.assert_no_temporary_files();
}
