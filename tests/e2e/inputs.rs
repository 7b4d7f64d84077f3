//! The archive holds what its inputs were meant to give, or `pack` says that it does not.

use crate::support::{Sandbox, wait_until};

#[test]
fn an_absolute_path_keeps_its_name_whatever_is_appended_with_it() {
    for first in [
        "refrain pack $PWD/p/README $PWD/p/docs/README -o h.rfn --append; cp h.rfn c; mv c h.rfn",
        "refrain pack $PWD/p/README $PWD/p/docs/README -o h.rfn",
    ] {
        let sandbox = Sandbox::new();
        sandbox
            .sh("mkdir -p p/docs q; ln -s p link; echo top > p/README; echo old > p/docs/README");
        let appended = sandbox.sh(&format!(
            "{first} 2> /dev/null; echo new > p/docs/README; echo more > p/docs/more; echo q > q/f
            for inputs in $PWD/p/docs/README $PWD/link/docs/more \"$PWD/p/README $PWD/q\"; do
                refrain pack -q $inputs -o h.rfn --append; done"
        ));
        assert!(!appended.stderr.contains("stored as"), "{}", appended.stderr);
        assert_eq!(sandbox.lines_in("h.rfn"), "README:top docs/README:new docs/more:more q/f:q");
    }
}

#[test]
fn a_folder_does_not_replace_its_namesake_from_elsewhere() {
    for how in ["", "--append"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "mkdir -p a/src b/src; echo a > a/src/f; echo b > b/src/f
            refrain pack $PWD/a/src -o h.rfn {how}"
        ));
        sandbox.sh("cd a; refrain pack -q ../b/src -o ../h.rfn --append").says("stored as b/src");
        assert_eq!(sandbox.lines_in("h.rfn"), "b/src/f:b src/f:a");
        sandbox.sh("echo a2 > a/src/f; echo b2 > b/src/f
            for p in a b; do refrain pack $PWD/$p/src -o h.rfn --append; done");
        assert_eq!(sandbox.lines_in("h.rfn"), "b/src/f:b2 src/f:a2");
        sandbox.sh("cd b; refrain pack src -o ../h.rfn --append");
        assert_eq!(sandbox.lines_in("h.rfn"), "b/src/f:b2 src/f:b2");
    }
}

#[test]
fn an_append_says_when_it_has_to_guess_a_name() {
    let sandbox = Sandbox::new();
    sandbox
        .sh("mkdir -p p/docs; echo old > p/docs/f; refrain pack p -o h.rfn; echo new > p/docs/f");
    let append = "refrain pack -q $PWD/p/docs/f -o h.rfn --append";
    sandbox.sh(append).says("stored as p/docs/f, in place of");
    assert_eq!(
        (sandbox.lines_in("h.rfn"), sandbox.sh(append).stderr),
        ("p/docs/f:new".into(), "".into())
    );
}

#[test]
fn a_pipe_is_read_under_any_of_its_names() {
    let sandbox = Sandbox::new();
    for (command, expected) in [
        ("refrain pack <(echo a)", "stdin:a"),
        ("refrain pack <(echo a) --stdin-name n", "n:a"),
        ("echo a | refrain pack /dev/stdin", "stdin:a"),
        ("echo a > f; refrain pack /proc/self/fd/0 < f", "stdin:a"),
        ("echo a | refrain pack - /dev/fd/7 7< <(echo b)", "7:b stdin:a"),
        ("refrain pack --files-from <(echo /dev/fd/7) 7< <(echo b)", "7:b"),
    ] {
        sandbox.sh(&format!("{command} -fo h.rfn"));
        assert_eq!(sandbox.lines_in("h.rfn"), expected, "{command}");
    }
    sandbox.run("pack - /dev/stdin -o x").exits(2).says("only once");
    sandbox.sh("mkdir dev; ln -s /proc/self/fd/0 dev/stdin; refrain pack dev/stdin -fo h.rfn");
    assert!(sandbox.refrain("list -l h.rfn").text().contains("dev/stdin -> /proc/self/fd/0"));
}

#[test]
fn an_input_that_gives_next_to_nothing_is_warned_of() {
    let sandbox = Sandbox::new();
    sandbox
        .sh("mkdir -p d empty/inner; touch d/f.o; ln -s d link; ln -s d/f.o to-file; mkfifo pipe
        tar cf empty.tar -T /dev/null");
    for (inputs, warning) in [
        ("link d", "link: it is a link, and is stored as one; add a /"),
        ("to-file", "to-file: it is a link"),
        ("pipe", "pipe: it is a named pipe"),
        ("d empty", "empty: it leaves no file"),
        ("d --exclude *.o", "d: it leaves no file"),
        ("d --exclude d", "d: it is left out"),
        ("-", "stdin: no data came"),
        ("--from-tar empty.tar", "empty.tar: it leaves no file"),
    ] {
        sandbox.refrain(&format!("pack -q {inputs} -fo a.rfn")).says(warning);
    }
    for inputs in ["link/", "d/f.o", "d to-file pipe", ". link empty", "link --dereference"] {
        assert_eq!(
            sandbox.refrain(&format!("pack -q {inputs} -fo ../a.rfn")).stderr,
            "",
            "{inputs}"
        );
    }
}

/// Standard input holds `pack` after its walk, while `change` is made.
#[test]
fn folders_and_links_that_change_give_status_3() {
    for (change, status) in [
        ("touch d/sub/new", 3),
        ("mkdir new", 3),
        ("rmdir d/empty", 3),
        ("chmod 700 d/sub", 3),
        ("touch -d 2001-01-01 d/sub", 3),
        ("ln -sfn new d/link", 3),
        ("rm d/pipe", 3),
        ("touch d/sub/new.o", 0),
        (":", 0),
    ] {
        let sandbox = Sandbox::new();
        sandbox.sh("mkdir -p d/{sub,empty}; touch d/sub/f; ln -s old d/link; mkfifo d/pipe
            touch -d 2020-01-01 d d/sub .");
        let mut pack = sandbox.start("pack . - -o d/a.rfn --exclude *.o");
        wait_until("the walk is over", || {
            sandbox.names("d").iter().any(|name| name.ends_with(".tmp"))
        });
        sandbox.sh(change);
        drop(pack.stdin.take());
        assert_eq!(pack.wait().unwrap().code(), Some(status), "{change}");
    }
}

#[test]
fn a_comparison_follows_the_links_that_pack_did() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p real/sub up; echo a > real/sub/a; ln -s real cur; ln -s ../real up/cur");
    for input in ["cur/", "up/cur/.", "cur/sub"] {
        sandbox.sh(&format!("refrain pack {input} -fo a.rfn; refrain verify a.rfn --against ."));
    }
    sandbox.sh(
        "refrain pack cur/ -fo a.rfn; mv real/sub moved; ln -s ../moved real/sub; touch real/new",
    );
    let compared = sandbox.run("verify a.rfn --against . --ignore-times").exits(1);
    assert_eq!(compared.lines(), ["cur/new: not in the archive", "cur/sub: type differs"]);
}

#[test]
fn a_path_keeps_its_name_when_a_link_above_it_is_moved_on() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do mkdir -p $n/app; echo $n > $n/app/f; ln -sfn $n current
        refrain pack $PWD/current/app -o h.rfn --append; done");
    assert_eq!(sandbox.lines_in("h.rfn"), "app/f:3");
}
