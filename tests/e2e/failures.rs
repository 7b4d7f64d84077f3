//! Things that go wrong while a command runs.

use std::io::Write;
use std::ops::ControlFlow;
use std::os::unix::process::ExitStatusExt;
use std::sync::{Mutex, Once};

use refrain_archive::{
    Archive, Error, Notice, Observer, PackOptions, Packer, Progress, Stage, UnpackOptions,
};
use refrain_fixtures::data::{edited, noise, prose};
use rustix::process::Signal;

use crate::support::{Sandbox, signal, wait_until};

/// Runs a script once `after` bytes have been packed, and keeps the notices.
struct Meddler<'a> {
    sandbox: &'a Sandbox,
    script: &'a str,
    after: u64,
    once: Once,
    notices: Mutex<Vec<Notice>>,
}

impl Observer for Meddler<'_> {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        if progress.stage == Stage::Packing && progress.done >= self.after {
            self.once.call_once(|| drop(self.sandbox.sh(self.script)));
        }
        ControlFlow::Continue(())
    }

    fn notice(&self, notice: &Notice) {
        self.notices.lock().unwrap().push(notice.clone());
    }
}

/// `b` changes before, while or after it is read. `d`, an edit of it, is read when `b` has left
/// the memory, so its copies would come from the file that changed.
#[test]
fn a_file_that_changes_is_named_and_harms_no_other() {
    const MIB: u64 = 1 << 20;
    let original = noise(2, 2 << 20);
    let rewrite = "dd if=t/c of=t/b bs=1M count=2 conv=notrunc status=none";
    let sly = format!("cp -p t/b old; {rewrite}; touch -r old t/b");
    for script in ["rm t/b", "seq 9999 >> t/b", "truncate -s 1000 t/b", rewrite, &sly] {
        for (after, options) in [
            (0, PackOptions::default()),
            (3 * MIB, PackOptions::default()),
            (6 * MIB, PackOptions::default()),
            (6 * MIB, PackOptions::default().epsilon(0.01)),
        ] {
            let sandbox = Sandbox::new();
            sandbox.write("t/a", noise(1, 2 << 20));
            sandbox.write("t/b", &original);
            sandbox.write("t/c", noise(3, 6 << 20));
            sandbox.write("t/d", edited(&original, 4, 5));
            let (once, notices) = (Once::new(), Mutex::default());
            let meddler = Meddler { sandbox: &sandbox, script, after, once, notices };
            let packer = Packer::new(options.memory(8 * MIB)).path(sandbox.path("t"));
            let packed = packer.create(sandbox.path("t.rfn"), &meddler).unwrap();

            let notices = meddler.notices.into_inner().unwrap();
            assert!(notices.iter().any(|notice| notice.path.ends_with("t/b")), "{script}");
            assert_eq!(packed.problems, 1, "{script}: {notices:?}");
            sandbox.sh("refrain verify t.rfn; refrain unpack t.rfn -C out
                for f in a c d; do cmp t/$f out/t/$f; done");
        }
    }
}

#[test]
fn a_change_gives_status_3() {
    let sandbox = Sandbox::with_tree();
    let mut pack = sandbox.start("pack tree - -o a.rfn");
    let is_staged = || sandbox.names("").iter().any(|name| name.ends_with(".tmp"));
    wait_until("the walk is over", is_staged);
    sandbox.write("tree/v2/README", "changed");
    drop(pack.stdin.take());
    assert_eq!(pack.wait().unwrap().code(), Some(3));
    sandbox.refrain("verify a.rfn");
}

#[test]
fn a_write_that_fails_leaves_nothing_partial_and_harms_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("t/large", noise(1, 3 << 20));
    sandbox.write("t/medium", noise(2, 300 << 10));
    sandbox.write("t/small", "small");
    sandbox.sh("refrain pack t --parity 1%; echo precious > old.rfn");
    let limited = |command: &str| sandbox.try_sh(&format!("ulimit -f 100; refrain {command}"));
    for command in [
        "pack t -o new.rfn",
        "pack t -o old.rfn --force",
        "repair t.rfn -o old.rfn --force",
        "unpack t.rfn --to-tar new.tar",
    ] {
        limited(command).fails_saying("File too large");
        assert_eq!(sandbox.names(""), ["old.rfn", "t", "t.rfn"]);
        assert_eq!(sandbox.read("old.rfn"), b"precious\n");
    }
    limited("unpack t.rfn -C out").fails_saying("t/large: not restored").says("t/medium");
    assert_eq!(sandbox.names("out/t"), ["small"]);
    sandbox.write("out/t/large", "precious");
    limited("unpack t.rfn -C out --force").exits(1);
    assert_eq!(sandbox.read("out/t/large"), b"precious");
    sandbox.assert_no_temporary_files();
}

#[test]
fn a_full_device_is_reported() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree");
    for command in [
        "pack tree -o -",
        "cat tree.rfn tree/v1/README",
        "list tree.rfn",
        "stat tree.rfn",
        "unpack tree.rfn --to-tar -",
        "filter < tree.rfn",
    ] {
        sandbox.try_sh(&format!("refrain {command} > /dev/full")).fails_saying("No space left");
    }
}

#[test]
fn a_signal_during_pack_harms_no_archive() {
    for sent in [Signal::INT, Signal::TERM, Signal::KILL] {
        let sandbox = Sandbox::new();
        sandbox.write("a.rfn", "precious");
        let mut pack = sandbox.start("pack - -o a.rfn --force --memory 8M");
        let mut input = pack.stdin.take().unwrap();
        input.write_all(&noise(1, 8 << 20)).unwrap();
        signal(&pack, sent);
        assert_eq!(pack.wait().unwrap().signal(), Some(sent.as_raw()));
        assert_eq!(sandbox.read("a.rfn"), b"precious");
        if sent != Signal::KILL {
            sandbox.assert_no_temporary_files();
        }
    }
}

/// What is on disk at any moment is what `kill -9` would leave.
#[test]
fn no_partial_file_ever_has_its_final_name() {
    let sandbox = Sandbox::new();
    let names = ["a", "b", "new/c"];
    for (seed, name) in (0..).zip(names) {
        sandbox.write(format!("t/{name}"), prose(seed, 3 << 20));
    }
    sandbox.sh("refrain pack t --fast; mkdir -p out/t");
    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    for stop_at in [2 << 20, 8 << 20, u64::MAX] {
        let watch = |progress: Progress| {
            for name in names.iter().filter(|name| sandbox.has(&format!("out/t/{name}"))) {
                assert_eq!(sandbox.size(&format!("out/t/{name}")), 3 << 20);
            }
            if progress.done >= stop_at {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let options = UnpackOptions::default().force(true);
        let result = archive.unpack(sandbox.path("out"), &options, &watch);
        assert_eq!(matches!(result, Err(Error::Cancelled)), stop_at < u64::MAX, "{result:?}");
        sandbox.assert_no_temporary_files();
    }
    sandbox.assert_same("t", "out/t");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(1, 1 << 20));
    sandbox.refrain("pack f");
    for (command, status) in [
        ("cat f.rfn f", "0"),
        ("parse f --parser sampled --phrases", "0"),
        ("pack f -o -", "141"),
        ("unpack f.rfn --to-tar -", "141"),
    ] {
        let script = format!("set +e; refrain {command} | true; echo ${{PIPESTATUS[0]}}");
        let ran = sandbox.sh(&script);
        assert_eq!((ran.text().trim(), &ran.stderr[..]), (status, ""), "{command}");
    }
}

#[test]
fn sixty_four_open_files_are_enough() {
    let sandbox = Sandbox::new();
    for number in 0..600 {
        let folder = "d/".repeat(number % 100);
        sandbox.write(format!("t/{folder}{}/{number}", number % 7), prose(number as u64, 9000));
    }
    sandbox.sh("for n in {1..80}; do tar cf $n.tar t/d/d/d; done; ulimit -n 64
        refrain pack t --threads 64 --memory 8M; refrain unpack t.rfn -C out --threads 64
        refrain verify t.rfn --against out --threads 64
        refrain pack --from-tar *.tar --tar-folders -o tars.rfn");
    sandbox.assert_same("t", "out/t");
}

#[test]
fn packing_files_needs_no_temporary_folder() {
    let sandbox = Sandbox::new();
    sandbox.write("t/a", noise(1, 12 << 20));
    sandbox.write("t/b", edited(&noise(1, 12 << 20), 2, 9));
    sandbox.sh("TMPDIR=/nonexistent refrain pack t --memory 8M");
    assert!(sandbox.size("t.rfn") < (12 << 20) * 101 / 100);
    let piped = sandbox.try_sh("TMPDIR=/nonexistent refrain pack - --memory 8M < t/a");
    piped.fails_saying("temporary file in /nonexistent");
}
