//! `pack --from-tar`, on what GNU tar, bsdtar and git write.

use refrain_fixtures::model::{Item, What, to_tar};
use rustix::process::Signal;

use crate::support::{Sandbox, signal, wait_until, with_awkward_tree};

#[test]
fn every_dialect_gives_the_tree_that_its_own_program_restores() {
    let sandbox = with_awkward_tree();
    for (program, options) in [
        ("tar", "--format gnu --sparse"),
        ("tar", "--format oldgnu"),
        ("tar", "--format pax --sparse --sparse-version 0.0"),
        ("tar", "--format pax --sparse --sparse-version 0.1"),
        ("tar", "--format pax --sparse --pax-option comment=global"),
        ("tar", "--format ustar --exclude '00*' --exclude soft --exclude hard --mtime 2020-01-01"),
        ("tar", "--format v7 --exclude '00*' --exclude soft --exclude pipe --mtime 2020-01-01"),
        ("bsdtar", "--format pax"),
        ("bsdtar", "--format gnutar --exclude nothing --exclude é"),
    ] {
        sandbox.sh(&format!(
            "mkdir theirs; {program} {options} -cf t.tar t; {program} -xpf t.tar -C theirs
            refrain pack --from-tar t.tar --force; refrain unpack t.rfn -C ours"
        ));
        sandbox.assert_same("theirs/t", "ours/t");
        let text_bytes = sandbox.refrain("stat t.rfn --json").number("text_bytes");
        let knows_holes =
            options.contains("--sparse") || program == "bsdtar" && options.contains("pax");
        assert_eq!(text_bytes < 1 << 20, knows_holes, "{program} {options}");
        sandbox.sh("chmod -R u+w ours theirs; rm -r ours theirs");
    }
}

#[test]
fn release_tarballs_become_one_small_archive() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("cd tree; o='--format pax'; tar $o -czf ../1.tgz v1; tar $o -cJf ../2.tar.xz v2
        tar $o --zstd -cf ../3.tar.zst v3");
    sandbox.refrain("pack --from-tar 1.tgz 2.tar.xz -o a.rfn");
    sandbox.sh("refrain pack --from-tar - -o a.rfn --append < 3.tar.zst");
    sandbox.refrain("verify a.rfn --against tree").says("9 files");
    assert!(sandbox.size("a.rfn") < sandbox.size("1.tgz") * 3 / 2);
}

#[test]
fn git_archive_can_be_piped_in() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("cd tree/v1; git init -q; git add .
        git -c user.name=test -c user.email=test@invalid commit -qm one; git tag v1.0
        git archive v1.0 | refrain pack --from-tar - -o ../../x.rfn");
    assert_eq!(
        sandbox.refrain("list x.rfn").lines(),
        ["README", "src", "src/lib.rs", "src/main.rs"]
    );
    assert!(sandbox.refrain("cat x.rfn README").stdout == sandbox.read("tree/v1/README"));
}

#[test]
fn a_global_header_holds_for_the_members_after_it() {
    let sandbox = Sandbox::new();
    sandbox.sh("touch a b; tar --format pax --pax-option uname=everyone -cf t.tar a b");
    let objects =
        sandbox.sh("refrain pack --from-tar t.tar; refrain list t.rfn --json").json_lines();
    assert_eq!([&objects[0]["user"], &objects[1]["user"]], ["everyone"; 2]);
}

#[test]
fn tars_with_the_same_paths_are_not_merged_in_silence() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("tar -C tree/v1 -cf p-1.tar src; tar -C tree/v2 -czf p-2.tar.gz src");
    let both = "pack --from-tar p-1.tar p-2.tar.gz -o a.rfn --force";
    sandbox.run(both).exits(3).says("src/lib.rs: skipped: an earlier tar's version");
    sandbox.refrain(&format!("{both} --tar-folders"));
    assert_eq!(sandbox.refrain("list a.rfn *lib.rs").lines(), ["p-1/src/lib.rs", "p-2/src/lib.rs"]);
}

#[test]
fn a_tar_that_is_cut_off_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 300 > a; seq 9 > b; tar --format pax -b 1 -cf t.tar a b
        gzip -k t.tar; bzip2 -k t.tar; xz -k t.tar; zstd -q t.tar");
    let plain = sandbox.read("t.tar");
    // Each member has a pax header of two blocks and its own. Their data is 1,092 and 18 bytes.
    let after_members = [1536 + 1092..=3072, 4608 + 18..=5120];
    let (whole, cut): (Vec<_>, Vec<_>) = (0..plain.len() - 512).step_by(128).partition(|length| {
        after_members.iter().any(|range| range.contains(length)) || *length > 5120
    });
    for length in whole {
        sandbox.write("short", &plain[..length]);
        sandbox.run("pack --from-tar short --force").exits(3).says("it has no end marker");
        assert!(sandbox.refrain("cat short.rfn a").stdout == sandbox.read("a"));
    }
    let cuts = cut.into_iter().map(|length| plain[..length].to_vec());
    let compressed =
        ["gz", "bz2", "xz", "zst"].map(|ending| sandbox.read(format!("t.tar.{ending}")));
    for cut in cuts.chain(compressed.map(|bytes| bytes[..bytes.len() - 2].to_vec())) {
        sandbox.write("cut", cut);
        sandbox.run("pack --from-tar cut").fails_saying("cannot read the tar stream cut");
        assert!(!sandbox.has("cut.rfn"));
    }
    sandbox.run("pack --from-tar a").fails_saying("does not start with a whole tar header");
}

#[test]
fn the_names_in_a_tar_are_not_trusted() {
    let sandbox = Sandbox::new();
    let items = [
        Item::file("../up", *b"up"),
        Item::file("/absolute", *b"absolute"),
        Item::new("link", What::Symlink(b"..".into())),
        Item::file("link/through", *b"through"),
        Item { hard_link: Some(b"/etc/passwd".into()), ..Item::file("hard", []) },
        Item::file("twice", *b"first"),
        Item::file("twice", *b"second"),
    ];
    sandbox.write("t.tar", to_tar(&items));
    let packed = sandbox.run("pack --from-tar t.tar").exits(3);
    packed.says("../up: skipped").says("link/through: skipped").says("hard: skipped");
    sandbox.refrain("unpack t.rfn -C out");
    assert_eq!(sandbox.names("out"), ["absolute", "link", "twice"]);
    assert_eq!(sandbox.read("out/twice"), b"second");
}

#[test]
fn another_mode_or_other_holes_make_another_version() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 9999 | head -c 4096 > data || :; truncate -s 1M early late
        dd if=data of=early conv=notrunc; dd if=data of=late conv=notrunc bs=4096 seek=99
        for f in early late; do tar -S --transform 's/.*/f/' -cf $f.tar $f; done
        tar -S --transform 's/.*/f/' --mode 600 -cf private.tar early");
    for later in ["late", "private"] {
        sandbox.run(&format!("pack --from-tar early.tar {later}.tar -fo a.rfn")).exits(3);
    }
    sandbox.refrain("pack --from-tar early.tar early.tar -fo a.rfn");
}

#[test]
fn compressed_tars_may_be_padded_and_joined() {
    let sandbox = Sandbox::new();
    for codec in ["--gzip", "--bzip2", "--xz", "--zstd"] {
        let listed = sandbox.sh(&format!(
            "seq 99 > a; touch b; for f in a b; do bsdtar {codec} -cf - $f; done |
            refrain pack --from-tar - -o - | refrain list -"
        ));
        assert_eq!(listed.lines(), ["a", "b"], "{codec}");
    }
}

#[test]
fn no_member_is_passed_over_in_silence() {
    let sandbox = Sandbox::new();
    sandbox.sh("touch a c; ln a b; tar --format ustar -cf t.tar a b c");
    let (mut sized, mut zeroed) = (sandbox.read("t.tar"), sandbox.read("t.tar"));
    // Moving a 1 from the time to the size keeps the checksum.
    (sized[512 + 131], sized[512 + 136]) = (b'1', sized[512 + 136] - 1);
    sandbox.write("t.tar", sized);
    assert_eq!(
        sandbox.sh("refrain pack --from-tar t.tar; refrain list t.rfn").lines(),
        ["a", "b", "c"]
    );
    zeroed[512..1024].fill(0);
    sandbox.write("z.tar", zeroed);
    sandbox.run("pack --from-tar z.tar").fails_saying("overwritten with zeros");
}

#[test]
fn an_appended_tar_replaces_its_whole_folder() {
    let sandbox = Sandbox::new();
    let append = "refrain pack --from-tar t.tar --tar-folders --append";
    sandbox
        .sh(&format!("touch a b; tar cf t.tar a b; {append}; tar cf t.tar a; {append}"))
        .says("1 path removed");
    assert_eq!(sandbox.refrain("list t.rfn").lines(), ["t/a"]);
}

#[test]
fn paths_without_folder_entries_are_packed_only_if_they_can_be_read() {
    let sandbox = Sandbox::new();
    let write = |count| {
        let deep = |number| Item::file(format!("{number}{}", "/d".repeat(200)), []);
        sandbox.write("t.tar", to_tar(&(0..count).map(deep).collect::<Vec<_>>()));
    };
    write(3000);
    sandbox.run("pack --from-tar t.tar").fails_saying("600000 folders, over the limit");
    write(600);
    sandbox.sh("refrain pack --from-tar t.tar; refrain verify t.rfn");
}

#[test]
fn waiting_for_a_named_pipe_can_be_interrupted() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkfifo pipe");
    let mut pack = sandbox.start("pack --from-tar pipe");
    wait_until("it has begun", || sandbox.names(".").len() == 2);
    signal(&pack, Signal::INT);
    wait_until("it has ended", || pack.try_wait().unwrap().is_some());
    sandbox.assert_no_temporary_files();
    sandbox.sh("touch f; (sleep 0.3; tar cf pipe f) & refrain pack --from-tar pipe; refrain cat pipe.rfn f");
}
