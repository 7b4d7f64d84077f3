//! Trees and archives going between Windows and this machine.

use crate::support::{SETTLE, Sandbox};

fn with_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(
        r"mkdir -p t/sub/empty; printf 'a\r\n\032\0\n' > t/sub/bytes.txt; seq 9000 > t/é日🦀.log
        ln t/sub/bytes.txt t/hard; echo kept > t/locked; chmod 444 t/locked; truncate -s 3M t/holes
        deep=t$(printf '/%050d' {1..12}); mkdir -p $deep; echo deep > $deep/file
        find t -exec touch -d '2001-02-03 04:05:06.7654321' {} +",
    );
    sandbox
}

#[test]
fn archives_go_both_ways() {
    for (packer, unpacker) in [("refrain", "native-refrain"), ("native-refrain", "refrain")] {
        let sandbox = with_tree();
        sandbox.sh(&format!(
            "{packer} pack t; {unpacker} unpack t.rfn -C out; {unpacker} unpack t.rfn -C out --force
            refrain verify t.rfn --against out; native-refrain verify t.rfn --against ."
        ));
        sandbox.assert_same("t", "out/t");
        sandbox.assert_no_temporary_files();
    }
}

#[test]
fn a_mode_or_a_time_that_windows_cannot_hold_is_no_difference() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "mkdir -m 700 t; echo a > t/a; chmod 751 t/a; touch -d '2001-02-03 04:05:06.123456789' t/a
        native-refrain pack t; refrain unpack t.rfn -C out; refrain verify t.rfn --against out
        chmod a-w out/t/a; fails refrain verify t.rfn --against out",
    );
}

#[test]
fn paths_may_have_backslashes_and_drives() {
    let sandbox = with_tree();
    let sub = "sub sub/bytes.txt sub/empty";
    for typed in [r"'..\work\t\sub'", r#""Z:$PWD\t\sub\\""#, r#""\\\\?\\Z:${PWD//\//\\}\t\sub""#] {
        assert_eq!(sandbox.packed_paths(typed), sub, "{typed}");
    }
    assert_eq!(sandbox.packed_paths(r"'.\t\sub' --exclude 'sub\*.txt'"), "t/sub t/sub/empty");
    assert_eq!(
        sandbox.packed_paths(r#"t/sub --exclude "Z:$PWD\t\sub\empty""#),
        "t/sub t/sub/bytes.txt"
    );
    let drives = sandbox.packed_paths(r#""Z:$PWD/t/hard" 'C:\windows\win.ini'"#);
    assert!(drives.ends_with("work/t/hard windows/win.ini") && !drives.contains(':'), "{drives}");
    sandbox.refrain(r"pack t -o pieces\");
    assert_eq!(sandbox.refrain(r"cat pieces t\sub\bytes.txt").stdout, sandbox.read("t/hard"));
    assert_eq!(sandbox.refrain(r"list pieces t\sub\*.txt").lines(), ["t/sub/bytes.txt"]);
}

#[test]
fn wildcards_are_expanded_only_where_they_name_files_on_disk() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir d '[x]'; touch a.txt B.TXT c.log d/e.log d/plain '[x]/f'");
    assert_eq!(
        sandbox.packed_paths("'*.txt' 'd\\*.*' '[x]\\?'"),
        "B.TXT [x]/f a.txt d/e.log d/plain"
    );
    assert_eq!(sandbox.packed_paths("d --exclude '*.log'"), "d d/plain");
    sandbox.run("pack *.none -o a.rfn").fails_saying("no file matches *.none");
    sandbox.refrain("pack d -o a.rfn");
    assert_eq!(sandbox.refrain("list *.rfn *.log").lines(), ["d/e.log"]);
    sandbox.refrain("pack d -o b.rfn");
    sandbox.run("list *.rfn").exits(2).says("matches 2");
}

#[test]
fn the_standard_streams_are_binary() {
    with_tree().sh("cat t/hard | refrain pack - -o - | refrain cat - stdin | cmp - t/hard
        refrain pack t; refrain cat - t/hard < t.rfn > out; cmp out t/hard");
}

#[test]
fn an_append_trusts_no_time() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mkdir t; seq 1000 > t/a; {SETTLE}; refrain pack t --append"));
    let ran = sandbox.refrain("pack t --append --json");
    assert_eq!(ran.number("read_bytes"), sandbox.size("t/a"));
}
