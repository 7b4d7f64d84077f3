//! `grep -z`, in files that the archive has unwrapped and in those that it has not.

use refrain_format::block::BlockKind;

use crate::support::Sandbox;

fn with_packages() -> Sandbox {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(
        "cd src; long=v2/$(printf %0120d 0); echo needle one >> v1/a.c; echo needle two > $long
        zip -qr ../t/v1.zip v1; tar czf ../t/v2.tgz v2; tar cf ../t/v2.tar --format posix $long
        gzip < v1/a.c > ../t/a.c.gz; cp ../t/v1.zip .; tar czf ../t/nested.tgz v1.zip v3
        echo needle > ../t/plain; cp ../t/v1.zip ../t/copy.zip",
    );
    sandbox
}

#[test]
fn members_are_searched_and_named() {
    let sandbox = with_packages();
    let long = format!("v2/{:0120}", 0);
    let expected = [
        "t/a.c.gz:needle one".into(),
        "t/copy.zip!/v1/a.c:needle one".into(),
        "t/nested.tgz!/v1.zip!/v1/a.c:needle one".into(),
        "t/plain:needle".into(),
        "t/v1.zip!/v1/a.c:needle one".into(),
        format!("t/v2.tar!/{long}:needle two"),
        format!("t/v2.tgz!/{long}:needle two"),
    ];
    for options in ["", "--no-unwrap"] {
        sandbox.refrain(&format!("pack t --force {options}"));
        assert_eq!(sandbox.is_version_2("t.rfn"), options.is_empty());
        let found = sandbox.sh("refrain grep -z needle t.rfn | sed 's/:.*needle/:needle/' | sort");
        assert_eq!(found.lines(), expected);
        assert_eq!(sandbox.refrain("grep needle t.rfn").lines(), ["t/plain:needle"]);
        let one = sandbox.refrain("grep -z needle t.rfn t/nested.tgz --json").json();
        assert_eq!([&one["path"], &one["member"]], ["t/nested.tgz", "v1.zip!/v1/a.c"]);
        assert_eq!(one["line"].to_string(), sandbox.sh("grep -ac '' src/v1/a.c").text().trim());
    }
}

#[test]
fn a_file_that_cannot_be_opened_is_named_and_so_is_one_with_a_lost_member() {
    let sandbox = with_packages();
    sandbox.sh("head -c 999 t/v2.tgz > t/cut.tgz; refrain pack t");
    sandbox.run("grep -z needle t.rfn").exits(2).says("t/cut.tgz: skipped: its members");
    sandbox.damage("t.rfn", BlockKind::LITERALS, 0);
    assert!(sandbox.run("grep -z needle t.rfn").exits(2).lost().contains(&"t/v1.zip"));
}

#[test]
fn a_member_that_cannot_be_read_is_named_in_each_file_that_has_it() {
    let sandbox = with_packages();
    sandbox.sh("cd src; zip -qZ bzip2 ../t/v1.zip v2/00* v2/a.c; zip -qP word ../t/v1.zip v2/b.c; cp ../t/{v1,copy}.zip");
    sandbox.however_packed(|| {
        let ran = sandbox.run("grep -zc needle t.rfn t/v1.zip t/copy.zip").exits(2);
        assert_eq!((ran.lines().len(), ran.stderr.lines().count()), (4, 2), "{}", ran.stderr);
        ran.says("t/v1.zip!/v2/b.c: skipped: it is encrypted").says("t/copy.zip!/v2/b.c: skipped");
    });
}

#[test]
fn what_is_in_no_member_is_searched_too() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(r"cp src/v1/a.c a; cp a needle; zip -q z.zip a; tar cf tar a
        tar czf t/name.tgz needle; zip -q t/name.zip needle; gzip -c needle > t/name.gz
        ln -s needle link; tar czf t/link.tgz a link; cp z.zip t/comment.zip; echo needle | zip -qz t/comment.zip
        { echo needle; cat z.zip; } > t/before.zip; { cat z.zip; echo needle; } > t/after.zip
        { cat tar; echo needle; } | gzip > t/after.tgz; { gzip < a; echo needle; } > t/after.gz
        { cat tar; printf %512s needle; tar c -C src v2; } | gzip > t/between.tgz
        { printf '\x50\x2a\x4d\x18\x06\0\0\0needle'; zstd < a; } > t/skipped.zst
        { bsdtar -c --format newc a; echo needle; } > t/after.cpio; printf 'a\0needle' > t/binary");
    let everything = Vec::from_iter(sandbox.names("t").into_iter().map(|name| format!("t/{name}")));
    sandbox.however_packed(|| {
        for options in ["-z", "-za"] {
            let found = sandbox.sh(&format!("refrain grep {options} -l needle t.rfn | sort"));
            assert_eq!(found.lines(), everything);
        }
        sandbox.run("grep -z absent t.rfn").exits(1);
    });
}

#[test]
fn binary_and_sparse_members_are_searched_to_their_ends() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(r"printf 'a\0needle' > binary; truncate -s 9G vast; echo needle >> vast; cp vast t
        tar czSf t/a.tgz binary vast src/v1; zip -q z.zip binary src/v1/*; seq 40000 | cat - z.zip > t/late.zip");
    sandbox.however_packed(|| {
        let found = sandbox.sh("refrain grep -z needle t.rfn | cut -d' ' -f1-4 | sort");
        let names = ["t/a.tgz!/binary", "t/a.tgz!/vast", "t/late.zip!/binary", "t/vast"];
        assert_eq!(found.lines(), names.map(|name| format!("{name}: binary file matches")));
    });
}

#[test]
fn each_name_of_a_linked_member_is_given() {
    let sandbox = with_packages();
    sandbox.sh("cd src/v1; ln a.c hard; tar czf ../../t/l.tgz a.c hard b.c; bsdtar -cf ../../t/l.cpio --format newc a.c hard");
    sandbox.however_packed(|| {
        let found = sandbox.sh("refrain grep -zl needle t.rfn t/l.tgz t/l.cpio | sort");
        assert_eq!(
            found.lines(),
            ["t/l.cpio!/a.c", "t/l.cpio!/hard", "t/l.tgz!/a.c", "t/l.tgz!/hard"]
        );
    });
}

#[test]
fn what_cannot_be_opened_is_named() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(r"cp src/v1/a.c a; printf '7z\xbc\xaf\x27\x1c needle' > t/a.7z; printf 'Rar!\x1a\x07\0' > rar
        tar czf t/a.tgz rar a; gzip < rar > t/rar.gz; xz -F lzma < a > t/a.lzma; zip -qr0 -s 64k t/split.zip src/v1/[ab].c
        zip -q z.zip a; cat z.zip z.zip > t/joined.zip; { tar c a; gzip < a; } | gzip > t/hidden.tgz
        git init -q r; id=$(git -C r hash-object -w ../a); head -c -9 r/.git/objects/??/* > t/object
        echo $id | git -C r pack-objects -q --stdout | head -c -99 > t/pack");
    sandbox.however_packed(|| {
        let ran = sandbox.run("grep -zl needle t.rfn").exits(2);
        assert_eq!(ran.lines(), ["t/a.7z"]);
        let mut named = Vec::from_iter(ran.stderr.lines().filter_map(|line| line.split(": ").nth(1)));
        named.sort_unstable();
        let expected = "t/a.7z t/a.lzma t/a.tgz!/rar t/hidden.tgz t/joined.zip t/object t/pack t/rar.gz t/split.z01 t/split.zip";
        assert_eq!(named.join(" "), expected, "{}", ran.stderr);
    });
}

#[test]
fn paths_and_globs_choose_members() {
    let sandbox = with_packages();
    sandbox.however_packed(|| {
        let found = |rest: &str| {
            sandbox
                .sh(&format!("set -f; refrain grep -l needle t.rfn {rest} | sort"))
                .lines()
                .join(" ")
        };
        assert_eq!(found("t/v1.zip!/v1"), "t/v1.zip!/v1/a.c");
        assert_eq!(found("t/a.c.gz!/"), "t/a.c.gz");
        assert_eq!(found("-z t/nested.tgz!/"), "t/nested.tgz!/v1.zip!/v1/a.c");
        assert_eq!(found("-z t/[cn]*.c"), "t/copy.zip!/v1/a.c t/nested.tgz!/v1.zip!/v1/a.c");
        assert_eq!(found("-z t/[cn]*"), found("-z t/[cn]*.c"));
        let one = sandbox.refrain("grep needle t.rfn t/nested.tgz!/v1.zip!/ --json").json();
        assert_eq!([&one["path"], &one["member"]], ["t/nested.tgz", "v1.zip!/v1/a.c"]);
    });
}

#[test]
fn a_bad_recipe_is_damage_if_the_search_depends_on_it() {
    use refrain_archive::{Archive, Error, GrepOptions};
    let search = GrepOptions::new("").members(true);
    let mut damaged = 0;
    for fixture in refrain_fixtures::rejected().iter().filter(|it| it.name.contains("-wrapped-")) {
        let archive = Archive::open(refrain_fixtures::path(fixture.name));
        match archive.and_then(|archive| archive.grep(&search, |_| Ok(()), &())) {
            Err(Error::Damaged(_)) => damaged += 1,
            Ok(()) | Err(Error::NeedsNewer(_)) => {}
            Err(other) => panic!("{}: {other}", fixture.name),
        }
    }
    assert!(damaged > 0);
}
