//! File systems and surroundings that refuse things. `strace` makes the system calls fail.

use refrain_fixtures::data::noise;
use refrain_fixtures::model::{Item, What, to_tar};

use crate::support::Sandbox;

/// The start of a command line under which each of `faults`, such as `linkat:error=EPERM`, occurs.
fn failing(faults: &[&str]) -> String {
    let injections: Vec<_> = faults.iter().map(|fault| format!("-e inject={fault}")).collect();
    format!("strace -f -qq -o /dev/null {}", injections.join(" "))
}

#[test]
fn a_failure_to_close_standard_output_is_reported() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("refrain pack tree; refrain filter < tree.rfn > filtered");
    for command in [
        "pack tree -o -",
        "cat tree.rfn tree/v1/README",
        "list tree.rfn",
        "stat tree.rfn",
        "stat tree.rfn --html -",
        "unpack tree.rfn --to-tar -",
        "filter < tree.rfn",
        "filter -d < filtered",
        "parse tree.rfn --parser sampled",
        "completions bash",
        "man",
        "--help",
    ] {
        let strace = failing(&["close:error=EDQUOT"]);
        let ran = sandbox.try_sh(&format!("{strace} -P $PWD/out refrain {command} > out"));
        ran.fails_saying("quota exceeded");
    }
    sandbox.try_sh("refrain pack tree -o - >&-").fails_saying("Bad file descriptor");
    sandbox.try_sh("refrain pack - <&-").fails_saying("Bad file descriptor");
}

/// Fails each `close` of a temporary file in turn.
#[test]
fn a_file_that_fails_to_close_never_gets_its_name() {
    let sandbox = Sandbox::new();
    sandbox.write("large", noise(1, 2 << 20));
    sandbox.sh("echo a > small; touch empty; refrain pack small large empty -o a.rfn --parity 1%");
    for command in [
        "unpack a.rfn --threads 1 -C o small",
        "unpack a.rfn --threads 1 -C o large",
        "unpack a.rfn --threads 1 -C o empty",
        "unpack a.rfn --to-tar o/tar",
        "pack small -o o/rfn",
        "repair a.rfn -o o/rfn",
    ] {
        let fresh = "rm -rf o; mkdir o";
        let first_close = sandbox.sh(&format!(
            "{fresh}; strace -f -qq -y -o trace -e close refrain {command}
            awk '{{ n[$1]++ }} /\\.tmp>/ {{ print n[$1]; exit }}' trace"
        ));
        let fault = format!("close:error=EIO:when={}", first_close.text().trim());
        let ran = sandbox.try_sh(&format!("{fresh}; {} refrain {command}", failing(&[&fault])));
        ran.fails_saying("Input/output error");
        assert_eq!(sandbox.names("o"), [""; 0], "{command}");
    }
}

#[test]
fn an_attribute_that_does_not_fit_costs_only_itself() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("setfattr -n user.k -v v tree/v1 tree/v2/README; refrain pack tree --xattrs");
    for error in ["ENOSPC", "EDQUOT", "E2BIG"] {
        let strace = failing(&[&format!("fsetxattr:error={error}")]);
        let ran = sandbox.try_sh(&format!("{strace} refrain unpack tree.rfn -C {error}"));
        ran.fails_saying("tree/v2/README: not restored: its attribute user.k").says("tree/v1: not");
        sandbox.assert_same("tree", &format!("{error}/tree"));
    }
}

#[test]
fn a_name_that_cannot_be_made_does_not_cost_a_file_its_others() {
    let sandbox = Sandbox::new();
    let long = "a".repeat(300);
    let kinds = [
        (What::File(noise(1, 2 << 20)), "2 2097152"),
        (What::File(vec![1]), "2 1"),
        (What::Symlink(b"x".into()), "2 1"),
    ];
    for (what, links_and_size) in kinds {
        // At the top it is the rename that fails, and in a new folder the creation.
        for folder in ["", "d/"] {
            let first = Item::new(format!("{folder}{long}"), what.clone());
            let link = |name: &str| Item {
                hard_link: Some(first.path.clone()),
                ..Item::new(format!("{folder}{name}"), what.clone())
            };
            sandbox.write("t.tar", to_tar(&[first.clone(), link("b"), link("c")]));
            sandbox.sh("rm -rf o; refrain pack --from-tar t.tar --force");
            sandbox.run("unpack t.rfn -C o").fails_saying("1 of the entries");
            let found = sandbox.sh(&format!("stat -c '%h %s' o/{folder}{{b,c}}"));
            assert_eq!(found.lines(), [links_and_size; 2]);
            sandbox.assert_no_temporary_files();
        }
    }
}

#[test]
fn neither_hard_links_nor_rename_flags_are_needed() {
    let sandbox = Sandbox::unprivileged();
    sandbox.write("large", noise(1, 2 << 20));
    sandbox.sh(
        "mkdir t; cp large t; cd t; echo a > f; touch e; ln -s f l; truncate -s 1M s; echo z >> s
        for n in large f e l s; do ln -P $n $n-2; done",
    );
    let strace = failing(&["renameat2:error=EINVAL", "link,linkat:error=EPERM"]);
    sandbox.sh(&format!("{strace} refrain pack t; fails {strace} refrain pack t"));
    let unpacked = sandbox.sh(&format!("{strace} refrain unpack t.rfn -C o; diff -r t o/t"));
    unpacked.says("t/f-2: it is a copy, since no hard link could be made");
    let compared = sandbox.run("verify t.rfn --against o").fails_saying("5 differences");
    assert!(compared.lines().iter().all(|line| line.ends_with("-2: hard link differs")));
    sandbox.sh(&format!(
        "tar --mode 0 -cf shut.tar t/f t/f-2; refrain pack --from-tar shut.tar
        {strace} refrain unpack shut.rfn -C shut; test $(stat -c %a%s shut/t/f-2) = 02"
    ));
    sandbox.assert_no_temporary_files();
}

#[test]
fn a_folder_that_cannot_be_looked_into_costs_only_its_own_entries() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -p t/a o/t/a; echo new | tee t/a/f > t/b; echo old > o/t/a/f; refrain pack t
        chmod 0 o/t/a");
    sandbox.run("unpack t.rfn -C o").fails_saying("t/a/f: not restored");
    assert_eq!(sandbox.sh("chmod 700 o/t/a; cat o/t/a/f o/t/b").text(), "old\nnew\n");
}

#[test]
fn a_restore_that_fits_is_not_refused() {
    let sandbox = Sandbox::new();
    for seed in 0..12 {
        sandbox.write(format!("d/e/{seed}"), noise(seed, 500_000));
    }
    let ran = sandbox.sh_with_mounts(
        "refrain pack d --fast; mkdir small tiny
        mount -t tmpfs -o size=10m none small; mount -t tmpfs -o size=1m none tiny
        for how in '' --force --skip-old-files; do refrain unpack d.rfn -C small $how; done
        diff -r d small/d
        if refrain unpack d.rfn -C tiny; then exit 1; fi
        mkdir tiny/d; mount -t tmpfs -o size=10m none tiny/d; refrain unpack d.rfn -C tiny",
    );
    // The POSIX path cannot tell that tmpfs does not compress, so it tries and runs out of space.
    let complaint = if cfg!(feature = "posix") { "No space left" } else { "not enough free space" };
    if let Some(ran) = ran {
        ran.says(complaint);
    }
}

#[test]
fn proc_is_not_needed() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "mkdir -p t/d/shut; echo a > t/d/f; setfattr -n user.k -v v t/d/f t/d; mkfifo -m 644 t/p
        ln -s p t/l; chmod 555 t/d/shut",
    );
    let ran = sandbox.sh_with_mounts(
        "mount -t tmpfs none /proc
        refrain pack t --xattrs; refrain unpack t.rfn -C o; refrain unpack t.rfn -C o --force
        refrain verify t.rfn --against o; echo a | refrain parse - > /dev/null
        echo a | refrain pack /dev/stdin -o /dev/stdout | refrain cat - stdin
        getfattr --only-values -n user.k o/t/d/f",
    );
    assert!(ran.is_none_or(|ran| ran.text() == "a\nv"));
}

#[test]
fn only_the_linux_path_makes_calls_that_only_linux_has() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/d/shut; echo a > t/d/f; setfattr -n user.k -v v t/d/f; mkfifo t/p
        setfacl -m u:12345:r t/p; ln -s p t/l; chmod 555 t/d/shut");
    let trace = sandbox.sh("strace -f -qq -o trace bash -ec 'refrain pack t --xattrs
            refrain unpack t.rfn -C o; refrain unpack t.rfn -C o --force
            refrain verify t.rfn --against o; refrain parse t/d/f --parser exact' > /dev/null
        cat trace");
    for call in ["openat2(", "O_PATH", "/proc/self/fd", "/proc/meminfo"] {
        assert_eq!(trace.text().contains(call), !cfg!(feature = "posix"), "{call}");
    }
}

/// `strace` hides what is in the way from the first look, as if it had been made just after that.
#[test]
fn a_name_that_is_taken_after_the_look_is_not_replaced() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p d o/d; touch d/inner f; echo old > o/f; refrain pack d f -o a.rfn");
    for name in ["d", "f"] {
        let strace = failing(&["newfstatat:error=ENOENT"]);
        let ran = sandbox.try_sh(&format!("{strace} -P {name} refrain unpack a.rfn -C o {name}"));
        ran.fails_saying("its name is taken");
    }
    assert_eq!(sandbox.sh("ls -A o/d; cat o/f").text(), "old\n");
    sandbox.assert_no_temporary_files();
}

#[test]
fn a_folder_that_its_owner_cannot_read_is_restored_into() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -p t/d o/t/d; echo a > t/d/f; refrain pack t; chmod 100 o/t/d");
    sandbox.refrain("unpack t.rfn -C o --force");
    sandbox.assert_same("t", "o/t");
}

#[test]
fn a_leased_file_is_waited_for() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "lease.py",
        "import fcntl, os, signal, subprocess, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGIO])
file = os.open(sys.argv[1], os.O_RDWR)
fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
child = subprocess.Popen(sys.argv[2:])
assert signal.sigtimedwait([signal.SIGIO], 100)
os.close(file)
sys.exit(child.wait())",
    );
    sandbox.sh("mkdir d; echo a > d/f; tar cf t.tar d
        python3 lease.py d/f refrain pack d; python3 lease.py d/f refrain verify d.rfn --against .
        python3 lease.py t.tar refrain pack --from-tar t.tar");
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let sandbox = Sandbox::new();
    let read = sandbox.sh("mkfifo in; trap '' INT TERM HUP; refrain pack - < in & exec 3> in
        until compgen -G '.refrain-*' > /dev/null; do sleep 0.01; done
        for signal in INT TERM HUP; do kill -$signal $!; done; echo whole >&3; exec 3>&-
        wait $!; refrain cat stdin.rfn stdin");
    assert_eq!(read.text(), "whole\n");
}

#[test]
fn a_higher_limit_on_address_space_never_fails_where_a_lower_one_works() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir p; seq 300000 > p/a; refrain pack p -o a.rfn");
    for command in ["pack p --force", "unpack a.rfn -C o --force", "verify a.rfn"] {
        let works = |mebibytes: u32| {
            let script =
                format!("ulimit -c 0 -v {}; refrain {command} --threads 2", mebibytes << 10);
            sandbox.try_sh(&script).status.success()
        };
        // Just above the lowest limit that works, success depends on timing, so skip a step.
        let least = (64..=512).step_by(32).find(|&mebibytes| works(mebibytes)).unwrap();
        assert!((least + 32..=640).step_by(32).all(works), "{command}");
    }
}
