//! `repack --in-place`.

use std::io::{self, Read};

use refrain_archive::{Archive, Error, PackOptions, Packer, Repacker};

use crate::support::Sandbox;

/// One in which `archive` has three snapshots of `t`.
fn with_three(archive: &str, options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "for n in 1 2 3; do seq ${{n}}000 > t; refrain pack t -o {archive} --append {options}; done"
    ));
    sandbox
}

fn snapshots(sandbox: &Sandbox, archive: &str) -> u64 {
    sandbox.refrain(&format!("verify {archive} --against . --json")).number("snapshots")
}

#[test]
fn it_keeps_the_level_the_mode_and_the_link() {
    let sandbox = with_three("t.rfn", "--small --parity 5%");
    sandbox.sh("chmod 664 t.rfn; ln -s t.rfn link; umask 077; refrain repack link --in-place --keep-last 2");
    assert_eq!(
        sandbox.sh("stat -c '%F %a' link t.rfn").lines(),
        ["symbolic link 777", "regular file 664"]
    );
    let stat = sandbox.stat("t.rfn");
    assert_eq!((stat["level"].as_u64(), stat["parity_percent"].as_f64()), (Some(7), Some(5.0)));
    assert_eq!(snapshots(&sandbox, "t.rfn"), 2);
    sandbox.try_sh("refrain repack - --in-place < t.rfn").exits(2).says("opened by its name");
}

#[test]
fn with_nothing_to_drop_or_change_it_does_nothing() {
    for archive in ["t.rfn", "pieces/"] {
        let sandbox = with_three(archive, "");
        let repack =
            |options: &str| sandbox.refrain(&format!("repack {archive} --in-place {options}"));
        let state = || sandbox.sh("find . -type f -printf '%p %i %C@\\n'").stdout;
        for change in [
            "--keep-last 2",
            "--small",
            "--parity 1%",
            "--label x",
            "--no-owner",
            "--mtime 0",
            "--entropy ppmd",
        ] {
            repack(change).says("verified");
            let before = state();
            repack(change).says("nothing to drop or change");
            assert!(state() == before, "{change}");
        }
        repack("--force").says("verified");
    }
}

#[test]
fn killed_at_any_step_it_leaves_the_old_archive_or_the_new() {
    for archive in ["t.rfn", "pieces/"] {
        let sandbox = with_three(archive, "");
        sandbox.sh(&format!("cp -a {archive} original"));
        let mut seen = std::collections::BTreeSet::new();
        for call in ["pwrite64", "fsync", "?renameat2", "?rename,?renameat", "?unlink,?unlinkat"] {
            for when in 1.. {
                let repack =
                    format!("refrain repack {archive} --in-place --keep-last 2 --threads 1");
                let ran = sandbox.try_sh(&format!(
                    "rm -r {archive}; cp -a original {archive}
                    strace -f -o /dev/null -e 'inject={call}:signal=KILL:when={when}' {repack}"
                ));
                if ran.status.success() {
                    break;
                }
                seen.insert(snapshots(&sandbox, archive));
                // The next night goes on from there, and the next repack clears up.
                sandbox.sh(&format!(
                    "refrain pack t -o {archive} --append; refrain repack {archive} --in-place"
                ));
                let count = snapshots(&sandbox, archive);
                let pieces = sandbox.sh("find . -path './pieces/*.rfp'").lines().len() as u64;
                assert!(pieces == 0 || (count, pieces) == (4, 4) || (count, pieces) == (3, 2));
            }
        }
        assert_eq!(seen, [2, 3].into(), "{archive}");
    }
}

#[test]
fn no_append_that_comes_between_is_lost() {
    for archive in ["t.rfn", "pieces/"] {
        let sandbox = with_three(archive, "");
        let opened = Archive::open(sandbox.path(archive)).unwrap();
        sandbox.refrain(&format!("pack t -o {archive} --append"));
        let repacked = Repacker::new(&opened, PackOptions::default()).keep_last(1).in_place(&());
        assert!(matches!(repacked, Err(Error::Busy(_))), "{repacked:?}");
        assert_eq!(snapshots(&sandbox, archive), 4);
    }
    let sandbox = with_three("t.rfn", "");
    sandbox
        .try_sh("flock t.rfn refrain repack t.rfn --in-place -l1")
        .fails_saying("another process");
}

#[test]
fn an_append_that_a_repack_overtakes_is_refused() {
    let sandbox = with_three("pieces/", "");
    let stale = Archive::open(sandbox.path("pieces")).unwrap();
    // The repack frees the number that the slow append is about to take.
    struct Overtake<'a>(&'a Sandbox);
    impl Read for Overtake<'_> {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            if !self.0.has("pieces/first") {
                self.0
                    .sh("refrain pack t -o pieces --append; refrain repack pieces --in-place -l2");
            }
            Ok(0)
        }
    }
    let appended =
        Packer::new(PackOptions::default()).stream("late", Overtake(&sandbox)).extend(&stale, &());
    assert!(matches!(appended, Err(Error::Busy(_))), "{appended:?}");
    assert_eq!(sandbox.names("pieces"), ["00000005.rfp", "first"]);
    assert_eq!(snapshots(&sandbox, "pieces"), 2);
    let verified = stale.verify(&());
    assert!(
        matches!(&verified, Err(Error::Failed(why)) if why.contains("changed")),
        "{verified:?}"
    );
}
