//! Unwrapping streams: scratch space follows a batch, files are read where they lie, and damage
//! costs only what it hits.

use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::sync::{Mutex, Once};

use refrain_archive::{
    Archive, Entry, Error, Notice, NoticeKind, Observer, PackOptions, Packer, Progress, Selection,
    Stage,
};
use refrain_fixtures::craft::blocks;
use refrain_fixtures::data::{edited, prose};
use refrain_fixtures::wrappers::fasta::{bases, record};
use refrain_format::block::BlockKind;

use crate::support::Sandbox;

/// Runs `command` with no file allowed to grow past so many KiB. Pipes have no such limit.
fn within(kibibytes: u64, command: &str) -> String {
    format!("(trap '' XFSZ; ulimit -f {kibibytes}; {command})")
}

#[test]
fn scratch_space_follows_the_batch_and_the_archive_does_not_follow_the_threads() {
    let sandbox = Sandbox::new();
    for series in 0..12 {
        let sequence = bases(series, 1_500_000);
        // The releases of a series lie far apart, and their lines are broken in different places.
        for (folder, width) in [("a", 60), ("b", 70)] {
            let path = format!("t/{folder}{series}/s{series}x-{width}.fa");
            sandbox.write(path, record("one", &sequence, &[width], "\n"));
        }
    }
    // All the sequences take 4.5 MB at the very least, and 18 MB as they are.
    let pack = |threads| {
        within(3000, &format!("refrain pack t -o - --level 2 --memory 8M --threads {threads}"))
    };
    sandbox.sh(&format!("{} | cat > t.rfn; {} | cmp - t.rfn", pack(1), pack(3)));
    sandbox.refrain("verify t.rfn --against .");
    let stat = sandbox.stat("t.rfn");
    assert_eq!(
        (&stat["unwrapped_files"], stat["left_wrapped"].as_array().unwrap().len()),
        (&24.into(), 0)
    );
    assert!(sandbox.size("t.rfn") < 6_500_000);

    sandbox.sh("tar -cH pax t | refrain pack --from-tar - -o piped.rfn --level 2 --memory 8M
        refrain verify piped.rfn --against .");
    assert_eq!(sandbox.stat("piped.rfn")["unwrapped_files"], 24);
}

#[test]
fn a_large_file_is_read_with_no_scratch_space_for_itself() {
    let sandbox = Sandbox::new();
    let sequence = bases(1, 1_000_003).repeat(60);
    sandbox.write("t/large.fa", record("one", &sequence, &[61], "\n"));
    sandbox.refrain("pack t --level 2").says("unwrapped 1 file");
    sandbox.sh("TMPDIR=/nowhere refrain cat t.rfn t/large.fa | cmp - t/large.fa");
    // The threads that make the file must end when its reader does.
    sandbox.sh("(refrain cat t.rfn t/large.fa || true) | head -c 9 > /dev/null");
}

#[test]
fn files_are_written_while_later_batches_are_rebuilt() {
    let sandbox = Sandbox::new();
    let sequence = bases(1, 1_000_003).repeat(17);
    // A reader's batch ends after two of these.
    for width in 61..67 {
        sandbox.write(format!("t/{width}.fa"), record("one", &sequence, &[width], "\n"));
    }
    sandbox.refrain("pack t --level 2").says("unwrapped 6 files");
    sandbox.sh("refrain unpack t.rfn -C out; diff -r t out/t");

    // A sink that fails ends the later batches too, and its error is the one that is given.
    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    let refuse = |_: Entry, _| Err(ErrorKind::WouldBlock.into());
    let ended = archive.for_each_file(&Selection::all(), refuse, &());
    assert!(matches!(ended, Err(Error::Output(error)) if error.kind() == ErrorKind::WouldBlock));
}

/// An archive `a.rfn` of 40 unrelated gzip files, in several blocks.
fn with_unrelated_files() -> Sandbox {
    let sandbox = Sandbox::new();
    (10..50).for_each(|seed| sandbox.write(format!("t/{seed}"), prose(seed, 150_000)));
    sandbox.sh("gzip -1 t/*; refrain pack t -o a.rfn --memory 8M").says("unwrapped 40 files");
    sandbox
}

/// The numbers of the files that `unpack` gives back from the damaged `a.rfn`.
fn survivors(sandbox: &Sandbox) -> Vec<u64> {
    sandbox.run("unpack a.rfn -C out").exits(1);
    let restored = (10..50).filter(|seed| sandbox.has(&format!("out/t/{seed}.gz")));
    let is_same = |seed: &u64| {
        sandbox.read(format!("out/t/{seed}.gz")) == sandbox.read(format!("t/{seed}.gz"))
    };
    restored.inspect(|seed| assert!(is_same(seed))).collect()
}

#[test]
fn a_cut_archive_gives_back_the_files_before_the_cut() {
    let sandbox = with_unrelated_files();
    let archive = sandbox.read("a.rfn");
    sandbox.write("a.rfn", &archive[..archive.len() * 3 / 4]);
    let survivors = survivors(&sandbox);
    // A cut also costs the block that it falls in, which has a sixth of the files.
    assert!(survivors.len() >= 22, "{survivors:?}");
    assert!(survivors.iter().copied().eq(10..10 + survivors.len() as u64));
}

#[test]
fn damage_to_the_last_block_costs_only_the_files_in_it() {
    let sandbox = with_unrelated_files();
    let kinds = blocks(&sandbox.read("a.rfn")).into_iter().map(|(kind, _)| kind);
    let count = kinds.filter(|&kind| kind == BlockKind::LITERALS).count();
    sandbox.damage("a.rfn", BlockKind::LITERALS, count - 1);
    assert!((30..40).contains(&survivors(&sandbox).len()));
}

/// Runs a script once the deferred files are to be read, and notes the notices.
struct Meddler<'a> {
    sandbox: &'a Sandbox,
    script: &'a str,
    once: Once,
    notices: Mutex<Vec<NoticeKind>>,
}

impl Observer for Meddler<'_> {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        if progress.stage == Stage::Unwrapping {
            self.once.call_once(|| drop(self.sandbox.sh(self.script)));
        }
        ControlFlow::Continue(())
    }

    fn notice(&self, notice: &Notice) {
        self.notices.lock().unwrap().push(notice.kind);
    }
}

#[test]
fn a_file_that_changes_while_it_waits_is_read_again_and_named() {
    let overwrite = "printf changed | dd of=t/b.gz bs=1 seek=9000 conv=notrunc";
    for (script, notice) in [
        ("truncate -s 1000 t/b.gz", NoticeKind::Changed),
        (overwrite, NoticeKind::Changed),
        ("rm t/b.gz t/link.gz", NoticeKind::Skipped),
    ] {
        let sandbox = Sandbox::new();
        let text = prose(1, 300_000);
        sandbox.write("t/a", &text);
        sandbox.write("t/b", edited(&text, 1, 5));
        sandbox.sh("gzip t/*; ln t/b.gz t/link.gz");
        let meddler =
            Meddler { sandbox: &sandbox, script, once: Once::new(), notices: vec![].into() };
        let mut archive = Vec::new();
        let packer = Packer::new(PackOptions::default().threads(1)).path(sandbox.path("t"));
        let packed = packer.write(&mut archive, &meddler).unwrap();
        assert!(meddler.notices.lock().unwrap().contains(&notice), "{script}");
        assert_eq!(packed.files, sandbox.names("t").len() as u64);
        sandbox.write("a.rfn", archive);
        sandbox.sh("refrain unpack a.rfn -C out; diff -r t $(find out -name t)");
    }
}

#[test]
fn tars_of_every_shape_give_their_members() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(
        "for n in {1..9}; do echo needle $n | dd of=sparse bs=1 seek=${n}00000 conv=notrunc; done
        echo needle > last; long=$(printf 'n%.0s' {1..120}); cp last $long
        tar -c --label=first src last | gzip > t/label.tgz
        tar -cS --format=gnu src sparse last | gzip > t/gnu.tgz
        tar -cS --format=pax src sparse $long | gzip > t/pax.tgz
        tar -c --format=v7 src last | gzip > t/v7.tgz
        (tar -c src; tar -c last) | gzip > t/joined.tgz
        tar -cb1 src last | head -c -1024 | gzip > t/unended.tgz",
    );
    sandbox.assert_unwrapped(6, 0.2);
    let long = format!("pax.tgz!/{}", "n".repeat(120));
    let mut expected =
        ["gnu.tgz!/sparse", "pax.tgz!/sparse", &long].map(|it| format!("t/{it}")).to_vec();
    expected
        .extend(["gnu", "joined", "label", "unended", "v7"].map(|it| format!("t/{it}.tgz!/last")));
    expected.sort();
    for archive in ["t.rfn", "wrapped.rfn"] {
        let found = sandbox.sh(&format!("refrain grep -zal needle {archive} | LC_ALL=C sort"));
        assert_eq!(found.lines(), expected, "{archive}");
    }
}

#[test]
fn repack_carries_parts_over_but_none_of_a_dropped_pack() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("tar -czf t/all.tgz src/v1; zip -qr t/all.zip src/v2
        git init -q r; cp -r src/* r; cd r; git add -A
        git -c user.name=a -c user.email=a@example.org commit -qm one
        git -c pack.writeReverseIndex=true repack -qad; cp .git/objects/pack/* ../t");
    sandbox.sh(
        "refrain pack t; refrain repack t.rfn -o same.rfn; refrain verify same.rfn --against .",
    );
    let [before, after] = ["t.rfn", "same.rfn"].map(|archive| sandbox.stat(archive));
    assert_eq!(before["unwrapped_files"], 5);
    for key in ["unwrapped_files", "unwrapped_bytes", "text_bytes"] {
        assert!(before[key].is_u64() && before[key] == after[key], "{key}");
    }
    // A pack that is carried over is not inflated, so only the other files count here.
    sandbox.refrain("pack t -o others.rfn --exclude pack-*");
    for key in ["inflated_bytes", "correction_bytes"] {
        assert_eq!(sandbox.stat("others.rfn")[key], after[key], "{key}");
    }

    sandbox.sh("refrain repack t.rfn -o less.rfn --exclude '*.pack'; rm t/*.pack
        refrain unpack less.rfn -C out; diff -r t out/t; refrain pack t -o fresh.rfn");
    assert_eq!(sandbox.stat("less.rfn")["text_bytes"], sandbox.stat("fresh.rfn")["text_bytes"]);
}

#[test]
fn a_small_file_that_shrinks_and_then_goes_is_named_as_skipped() {
    struct Vanisher<'a>(Meddler<'a>, Once);
    impl Observer for Vanisher<'_> {
        fn progress(&self, progress: Progress) -> ControlFlow<()> {
            // A stream is read before the tree, which has been walked by then.
            if progress.stage == Stage::Packing {
                self.1.call_once(|| drop(self.0.sandbox.sh("truncate -s 1000 t/a.gz")));
            }
            self.0.progress(progress)
        }

        fn notice(&self, notice: &Notice) {
            self.0.notice(notice);
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("t/a", prose(1, 300_000));
    sandbox.sh("gzip t/a");
    let meddler = Meddler {
        sandbox: &sandbox,
        script: "rm t/a.gz",
        once: Once::new(),
        notices: vec![].into(),
    };
    let vanisher = Vanisher(meddler, Once::new());
    let packer = Packer::new(PackOptions::default()).stream("first", &b"text"[..]);
    let packed = packer.path(sandbox.path("t")).write(&mut Vec::new(), &vanisher).unwrap();
    assert_eq!(
        vanisher.0.notices.lock().unwrap()[..]
            .iter()
            .filter(|it| **it == NoticeKind::Skipped)
            .count(),
        1
    );
    assert_eq!(packed.files, 1);
}
