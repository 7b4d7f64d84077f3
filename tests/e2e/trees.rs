//! Awkward trees come back as they were.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use base64::Engine;
use refrain_fixtures::data::{noise, prose};

use crate::support::Sandbox;

#[test]
fn names_and_link_targets_are_bytes() {
    let sandbox = Sandbox::new();
    let long = [b'n'; 255];
    let mut names: Vec<&[u8]> =
        vec![b"\xff\xfe", b"a\nb", b"a\tb", b"-rf", b"\x1b[2J", b"a\\n", &long];
    names.extend(["é", "e\u{301}", "\u{202e}txt.exe", " ", "*", "\u{9b}"].map(str::as_bytes));
    for name in names.iter().map(|name| OsStr::from_bytes(name)) {
        sandbox.write(Path::new("t/files").join(name), name.as_bytes());
        std::os::unix::fs::symlink(name, sandbox.path("t").join(name)).unwrap();
    }
    sandbox.assert_round_trip("t", "");

    for options in ["", "--long", "--json"] {
        let listing = sandbox.refrain(&format!("list t.rfn {options}"));
        assert_eq!(listing.lines().len(), 2 + 2 * names.len());
        let steers = |c: char| c.is_control() && c != '\n' || c == '\u{202e}';
        assert!(!listing.text().contains(steers), "{options}");
    }
    let target = |object: &serde_json::Value| match object["target_base64"].as_str() {
        Some(coded) => Some(base64::engine::general_purpose::STANDARD.decode(coded).unwrap()),
        None => object["target"].as_str().map(Vec::from),
    };
    let objects = sandbox.refrain("list t.rfn --json").json_lines();
    names.sort();
    assert_eq!(objects.iter().filter_map(target).collect::<Vec<_>>(), names);
    assert_eq!(sandbox.sh(r"refrain cat t.rfn $'t/files/\xff\xfe'").stdout, b"\xff\xfe");
}

#[test]
fn paths_may_pass_4096_bytes() {
    let sandbox = Sandbox::new();
    let descend = |step: &str| format!("n=$(printf %0200d 0); for _ in {{1..45}}; do {step}; done");
    let make = descend("mkdir $n; cd $n");
    sandbox.sh(&format!("mkdir t; cd t; {make}; echo deep > f; ln f g; ln -s f l"));
    // Only `/proc` can reach extended attributes at such a depth.
    if cfg!(feature = "posix") {
        sandbox.run("pack t --xattrs").exits(3).says("extended attributes: File name too long");
    } else {
        sandbox.refrain("pack t --xattrs");
    }
    sandbox.refrain("unpack t.rfn -C out");
    sandbox.sh("refrain verify t.rfn --against out; refrain unpack t.rfn -C out --force");
    let listing = |top| sandbox.sh(&format!("cd {top}; find t -printf '%p %m %T@ %n %l\n' | sort"));
    assert!(listing(".").text() == listing("out").text());
    assert_eq!(sandbox.sh(&format!("cd out/t; {}; cat l", descend("cd $n"))).text(), "deep\n");
}

#[test]
fn empty_things_odd_links_and_far_times_come_back() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/empty t/old; cd t; touch nothing old/f future; mkfifo pipe
        ln -s /etc/passwd absolute; ln -s nowhere dangling; ln -s .. up; ln -s loop loop
        touch -d '1931-05-06 07:08:09.123456789' old/f old
        touch -d '1969-12-31 23:59:59.5' nothing
        touch -d '2222-02-02 02:02:02.000000002' future empty pipe
        touch -h -d '1999-09-09 09:09:09.9' dangling");
    sandbox.assert_round_trip("t", "");
}

#[test]
fn an_empty_tree_is_an_archive_too() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; cd t; refrain pack . -o ../none.rfn");
    sandbox.assert_round_trip("t", "");
    sandbox.sh("refrain verify none.rfn; refrain unpack none.rfn -C none; refrain stat none.rfn");
    assert_eq!(sandbox.refrain("list none.rfn").text(), "");
    assert!(sandbox.names("none").is_empty());
}

#[test]
fn hard_links_come_back_together_or_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("t/large", noise(1, 3 << 20));
    sandbox.sh("cd t; mkdir d; echo one > a; ln a d/b; ln a d/c; cp -p a equal; ln large d/large
        touch empty; ln empty d/empty; ln -s a link; ln -P link d/link");
    sandbox.assert_round_trip("t", "");
    sandbox.refrain("unpack t.rfn t/d -C part");
    sandbox.assert_same("t/d", "part/t/d");
    sandbox.refrain("unpack t.rfn t/d/c -C alone");
    assert_eq!(sandbox.read("alone/t/d/c"), b"one\n");
}

#[test]
fn five_gibibytes_of_hole_are_not_read_and_come_back_sparse() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; truncate -s 5G t/all-hole; echo head > t/f; truncate -s 5G t/f
        echo tail >> t/f; refrain pack t; refrain unpack t.rfn -C out
        refrain verify t.rfn --against out");
    assert!(sandbox.refrain("stat t.rfn --json").number("text_bytes") < 1 << 20);
    for (name, size) in [("all-hole", 5 << 30), ("f", (5 << 30) + 5)] {
        let found = sandbox.path("out/t").join(name).metadata().unwrap();
        assert_eq!((found.len(), found.blocks() < 4096), (size, true));
    }
    assert_eq!(sandbox.sh("head -c5 out/t/f; tail -c5 out/t/f").text(), "head\ntail\n");
}

#[test]
fn cat_puts_the_zeros_of_holes_back() {
    let sandbox = Sandbox::new();
    sandbox.sh("truncate -s 1M f; seq 9999 >> f; truncate -s 3M f; seq 99 >> f; truncate -s 4M f");
    sandbox.refrain("pack f");
    assert!(sandbox.refrain("cat f.rfn f").stdout == sandbox.read("f"));
}

#[test]
fn what_cannot_be_stored_is_named() {
    let sandbox = Sandbox::with_tree();
    let _socket = std::os::unix::net::UnixListener::bind(sandbox.path("tree/socket")).unwrap();
    sandbox.run("pack tree").exits(3).says("tree/socket: skipped: a socket cannot be stored");
    assert_eq!(sandbox.refrain("stat tree.rfn --json").number("files"), 10);
    sandbox.run("pack /dev/null").exits(3).says("a device cannot be stored");
}

#[test]
fn inputs_that_overlap_or_repeat_are_stored_once() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree -o once.rfn");
    sandbox.sh("refrain pack tree/v2/src tree ./tree/ tree/v1/README $PWD/tree -o often.rfn");
    assert!(sandbox.read("once.rfn") == sandbox.read("often.rfn"));
}

#[test]
fn equal_files_are_stored_once_and_near_twins_are_told_apart() {
    let sandbox = Sandbox::new();
    let (large, mut twin) = (noise(1, 3 << 20), noise(1, 3 << 20));
    twin[(3 << 20) - 1] ^= 1;
    for (name, bytes) in [("t/a", &large), ("t/b", &twin), ("t/c", &large)] {
        sandbox.write(name, bytes);
    }
    // These two have one size and one CRC-32.
    sandbox.write("t/d", "plumless");
    sandbox.write("t/e", "buckeroo");
    sandbox.assert_round_trip("t", "");
    assert_eq!(sandbox.refrain("stat t.rfn --json").number("duplicate_bytes"), 3 << 20);
}

#[test]
fn the_archive_is_never_packed_into_itself() {
    let sandbox = Sandbox::new();
    for how in ["-o a.rfn", "-o a.rfn --force", "-o a.rfn --append", "-o - > a.rfn"] {
        let listing = sandbox.sh(&format!("echo x > f; refrain pack . {how}; refrain list a.rfn"));
        assert_eq!(listing.lines(), ["f"], "{how}");
    }
}

/// A repository called `repo`, with two commits, a pack and loose objects.
fn repository() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("repo/src/lib.rs", prose(1, 50_000));
    sandbox.sh("git config --global user.name test; git config --global user.email test@invalid
        git config --global gc.auto 0; git config --global maintenance.auto false
        cd repo; git init -q; echo : > run; chmod +x run; ln -s run link
        git add .; git commit -qm one; git gc -q; echo more >> src/lib.rs; git commit -qam two");
    sandbox
}

#[test]
fn a_git_checkout_comes_back_clean() {
    let sandbox = repository();
    sandbox.assert_round_trip("repo", "");
    assert_eq!(sandbox.sh("cd out/repo; git fsck --strict; git status --porcelain").text(), "");
}

#[test]
fn two_checkouts_of_one_commit_can_pack_to_the_same_bytes() {
    let sandbox = repository();
    sandbox.sh("git clone -q repo one/p; git clone -q repo two/p; touch -d 2001-01-01 two/p/run
        options='--gitignore --exclude .git --no-owner'
        refrain pack $PWD/one/p -o 1.rfn $options --mtime 2020-01-01
        SOURCE_DATE_EPOCH=1577836800 refrain pack $PWD/two/p -o 2.rfn $options
        refrain pack $PWD/two/p -o 3.rfn $options");
    assert!(sandbox.read("1.rfn") == sandbox.read("2.rfn"));
    assert!(sandbox.read("1.rfn") != sandbox.read("3.rfn"));
}

#[test]
fn the_names_that_list_prints_can_be_given_back() {
    let sandbox = Sandbox::new();
    let names: [&[u8]; 4] = [b"a\nb", br"c\d", b"\xff\x1b", b"[\t"];
    names.iter().for_each(|name| sandbox.write(Path::new("t").join(OsStr::from_bytes(name)), name));
    sandbox.refrain("pack t");
    for (name, shown) in names.iter().zip([r"t/a\nb", r"t/c\\d", r"t/\xff\x1b", r"t/[\t"]) {
        assert_eq!(sandbox.refrain(&format!("list t.rfn {shown}")).lines(), [shown]);
        assert_eq!(sandbox.refrain(&format!("cat t.rfn {shown}")).stdout, *name);
    }
    sandbox.write(r"t/a\nb", "as typed");
    sandbox.refrain("pack t --force");
    assert_eq!(sandbox.refrain(r"cat t.rfn t/a\nb").says("just that name").text(), "as typed");
}
