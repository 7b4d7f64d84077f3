//! The cache that spares an append from reading: it misses no change, and changes no byte.

use refrain_fixtures::data::{noise, prose};

use crate::support::{SETTLE, Sandbox};

/// Some with `t`, whose files all have one size and time, packed into `t.rfn` and noted in the
/// cache. They are made together so that they wait only once.
fn packed<const N: usize>() -> [Sandbox; N] {
    let sandboxes = [(); N].map(|()| Sandbox::new());
    for sandbox in &sandboxes {
        for (seed, name) in (0..).zip(["t/a", "t/b", "t/sub/c", "t/other/c"]) {
            sandbox.write(name, prose(seed, 5000));
        }
        sandbox.sh("find t -exec touch -d 2020-01-01 {} +");
    }
    sandboxes[0].sh(SETTLE);
    sandboxes.iter().for_each(|sandbox| drop(sandbox.refrain("pack t")));
    sandboxes
}

/// The regular files of `t` that an append opens.
fn opened(sandbox: &Sandbox, options: &str) -> String {
    let script = format!(
        r#"strace -f -qq -e trace=openat -o trace refrain pack t --append {options}
        grep -v O_DIRECTORY trace | {{ grep -o '"t/[^"]*' || :; }} | cut -c2- | sort -u"#
    );
    sandbox.sh(&script).lines().join(" ")
}

#[test]
fn only_what_has_changed_is_read() {
    let [sandbox] = packed();
    assert_eq!(opened(&sandbox, ""), "");
    sandbox.sh("echo more >> t/b; seq 9000 | gzip > t/new.gz; sleep 0.5");
    // The writes might still have been under way, so what is read now is not trusted later.
    assert_eq!(opened(&sandbox, ""), "t/b t/new.gz");
    sandbox.sh(SETTLE);
    assert_eq!(opened(&sandbox, ""), "t/b t/new.gz");
    assert_eq!(opened(&sandbox, ""), "");
    assert_eq!(opened(&sandbox, "--reread"), "t/a t/b t/new.gz t/other/c t/sub/c");
    assert_eq!(opened(&sandbox, ""), "");
    sandbox.refrain("verify t.rfn --against .");
}

#[test]
fn a_change_that_keeps_the_sizes_and_times_is_not_missed() {
    let changes = [
        "printf X | dd of=t/a bs=1 seek=99 conv=notrunc",
        "cp t/b new; mv new t/a",
        "mv t/a x; mv t/b t/a; mv x t/b",
        "mv t/sub x; mv t/other t/sub; mv x t/other",
        "ln t/a elsewhere; printf X | dd of=elsewhere conv=notrunc; rm elsewhere",
        "python3 -c \"import mmap; f = open('t/a', 'r+b'); mmap.mmap(f.fileno(), 0)[0] = 0\"",
    ];
    for (change, sandbox) in changes.into_iter().zip(packed::<6>()) {
        // Setting a time that is right already would move the change time, and give the game away.
        sandbox
            .sh(&format!("{change}; find t -newermt 2020-01-02 -exec touch -d 2020-01-01 {{}} +"));
        sandbox.refrain("pack t --append");
        sandbox.refrain("verify t.rfn --against .");
        assert!(sandbox.refrain("diff t.rfn").text().starts_with("changed  t/"), "{change}");
    }
}

#[test]
fn a_change_that_keeps_the_size_and_the_crc_is_not_missed() {
    let sandbox = Sandbox::new();
    sandbox.sh("printf plumless > f; refrain pack f; printf buckeroo > f; refrain pack f --append");
    assert_eq!(sandbox.refrain("cat f.rfn f").text(), "buckeroo");
    assert_eq!(sandbox.refrain("diff f.rfn").lines(), ["changed  f"]);
}

/// In one process, the writes and the appends between them come as close together as they can.
#[test]
fn a_write_in_the_same_tick_as_the_one_before_is_not_missed() {
    use refrain_archive::{Archive, PackOptions, Packer};
    let sandbox = Sandbox::new();
    let options = PackOptions::default().level(1).threads(1).cache_folder(sandbox.path("cache"));
    for round in 0..60 {
        sandbox.write("f", [round]);
        let packer = Packer::new(options.clone()).path(sandbox.path("f"));
        packer.append(sandbox.path("f.rfn"), &()).unwrap();
        let mut stored = Vec::new();
        Archive::open(sandbox.path("f.rfn")).unwrap().read_file("f", &mut stored, &()).unwrap();
        assert_eq!(stored, [round]);
    }
}

#[test]
fn an_archive_that_was_put_back_or_has_forked_is_not_taken_for_the_one_in_the_cache() {
    let [sandbox] = packed();
    sandbox.sh(&format!(
        "cp t.rfn fork.rfn; cp t.rfn old.rfn
        echo fork > t/a; refrain pack t -o fork.rfn --append
        echo main > t/a; {SETTLE}; refrain pack t --append"
    ));
    for archive in ["fork.rfn", "old.rfn", "t.rfn"] {
        sandbox.refrain(&format!("pack t -o {archive} --append"));
        sandbox.refrain(&format!("verify {archive} --against ."));
    }
}

#[test]
fn the_bytes_do_not_depend_on_the_cache() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh(&format!(
        "mkdir t; seq 9000 > t/a; cp t/a t/same; ln t/a t/link; seq 5 90000 > t/b; seq 70 > t/moves
        seq 90000 | gzip > t/c.gz; truncate -s 1M t/sparse; echo end >> t/sparse; {SETTLE}
        refrain pack t -o first.rfn; cp -r ~/.cache saved
        echo more >> t/b; mv t/moves t/moved; touch t/same; {SETTLE}
        cp first.rfn expected.rfn; refrain pack t -o expected.rfn --append; cp -r ~/.cache later"
    ));
    let file = "~/.cache/refrain/*";
    for spoil in [
        "export XDG_CACHE_HOME=/dev/null/none".into(),
        "unset HOME".into(),
        "rm -r ~/.cache".into(),
        "rm -r ~/.cache; cp -r later ~/.cache".into(),
        "chmod -R a-w ~/.cache".into(),
        format!("chmod 0 {file}"),
        format!("truncate -s 77 {file}"),
        format!("truncate -s 1T {file}"),
        format!("sed -i 'y/abcdefghijklm/bcdefghijklma/' {file}"),
        format!("for f in {file}; do rm $f; mkfifo $f; done"),
    ] {
        let ran = sandbox.sh(&format!(
            "chmod -fR u+rwx ~/.cache || :; rm -rf ~/.cache; cp -r saved ~/.cache; {spoil}
            cp first.rfn a.rfn; refrain pack -q t -o a.rfn --append; cmp a.rfn expected.rfn"
        ));
        assert_eq!(ran.stderr, "", "{spoil}");
    }
}

#[test]
fn the_cache_is_private_and_names_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("secret-name", noise(1, 99));
    let found = sandbox.sh(&format!(
        "{SETTLE}; XDG_CACHE_HOME=$PWD/c refrain pack secret-name
        find c/refrain -printf '%m\\n'; fails grep -r secret c"
    ));
    assert_eq!(found.lines(), ["700", "600"]);
}

#[test]
fn a_cache_that_lies_in_the_tree_is_not_written() {
    let [sandbox] = packed();
    let with_cache =
        |options: &str| sandbox.sh(&format!("export XDG_CACHE_HOME=$PWD/t/sub; refrain {options}"));
    with_cache("pack t --force");
    with_cache("pack t --append").says("leave it out");
    sandbox.refrain("verify t.rfn --against .");
    with_cache("pack t --append --exclude sub");
    assert!(sandbox.has("t/sub/refrain"));
}
