//! Paths with `!/` in them, and `-z`, in each command and in the library.

use std::io::{Read, Seek, SeekFrom};
use std::ops::ControlFlow;

use refrain_archive::{Archive, Error, Progress, Selection, Stage};
use refrain_format::block::BlockKind;

use crate::support::Sandbox;

/// One whose `t` has two releases as tarballs and as zips, and a tarball with a zip in it.
fn with_packages() -> Sandbox {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("cd src; ln -s a.c v2/link; ln v2/b.c v2/hard; chmod +x v2/e.h
        for v in v1 v2; do tar czf ../t/$v.tgz --sort=name -C $v .; (cd $v; zip -qry ../../t/$v.zip .); done
        tar czf ../t/nested.tgz -C ../t v1.zip; gzip < v1/a.c > ../t/a.c.gz; echo plain > ../t/plain");
    sandbox
}

#[test]
fn list_goes_as_deep_as_it_is_told() {
    let sandbox = with_packages();
    sandbox.however_packed(|| {
        let list = |paths: &str| sandbox.refrain(&format!("list t.rfn {paths}")).lines().join(" ");
        assert!(!list("").contains('!'));
        assert_eq!(list("t/v1.zip"), "t/v1.zip");
        assert_eq!(list("t/v1.zip!/doc"), "t/v1.zip!/doc t/v1.zip!/doc/c.txt t/v1.zip!/doc/d.txt");
        assert_eq!(list("t/nested.tgz!/"), "t/nested.tgz!/v1.zip");
        assert_eq!(list("t/nested.tgz!/*!/*.h"), "t/nested.tgz!/v1.zip!/e.h");
        assert_eq!(list("*.zip!/link"), "t/v2.zip!/link");
        assert_eq!(list("t/a.c.gz!/"), "t/a.c.gz!/");
        assert_eq!(list("-z t/a.c.gz"), "t/a.c.gz t/a.c.gz!/");
        assert_eq!(list("-z t/nested.tgz").split(' ').count(), 9);
        let everywhere =
            "t/nested.tgz!/v1.zip!/e.h t/v1.tgz!/e.h t/v1.zip!/e.h t/v2.tgz!/e.h t/v2.zip!/e.h";
        assert_eq!(list("-z */e.h"), everywhere);
        // What one pattern opens is not opened for another.
        assert_eq!(list("t/v1.zip!/e.h *.c.gz *[n]"), "t/a.c.gz t/plain t/v1.zip!/e.h");
        let hard = sandbox.refrain("list t.rfn t/v2.tgz!/hard --json").json();
        assert_eq!([&hard["path"], &hard["hard_link"]], ["t/v2.tgz!/hard", "t/v2.tgz!/b.c"]);
        assert_eq!(hard["size"], sandbox.size("src/v2/b.c"));
    });
}

#[test]
fn each_path_that_is_printed_can_be_given_back() {
    let sandbox = with_packages();
    sandbox.sh(r"echo odd > $'a\n[b]\\!'; zip -q 't/o*d!.zip' a*!; tar cf t/odd.tar t/o*.zip");
    sandbox.however_packed(|| {
        sandbox.sh(r#"refrain list -z t.rfn t/o\* | while read -r path; do
                refrain list t.rfn "$path" | grep -qxF "$path"; refrain cat t.rfn "$path" > got; test -s got
            done
            test "$(refrain grep -zl ^odd$ t.rfn | xargs -d '\n' -n1 refrain cat t.rfn)" = $'odd\nodd'
            refrain cat t.rfn 't/nested.tgz!/v1.zip!/doc/c.txt' | cmp - src/v1/doc/c.txt
            refrain cat t.rfn './t//v2.tgz!/./hard' | cmp - src/v2/b.c
            refrain cat t.rfn 't/a.c.gz!/' | cmp - src/v1/a.c
            refrain cat t.rfn t/a.c.gz | cmp - t/a.c.gz"#);
    });
}

#[test]
fn a_path_that_leads_nowhere_says_why() {
    let sandbox = with_packages();
    sandbox.sh(r"printf '7z\xbc\xaf\x27\x1c' > t/a.7z; head -c 99 t/v1.zip > t/cut.zip");
    sandbox.however_packed(|| {
        for command in ["cat", "list", "unpack", "log"] {
            let run = |path: &str| sandbox.run(&format!("{command} t.rfn {path}"));
            run("t/plain!/x").fails_saying("cannot read t/plain!/: it is no zip, tar");
            run("t/a.7z!/x").fails_saying("t/a.7z!/: it is a 7z file, which cannot be opened");
            run("t/cut.zip!/x").fails_saying("t/cut.zip!/: it ends too soon");
            run("t/v1.zip!/x").fails_saying("nothing in the archive matches t/v1.zip!/x");
        }
        sandbox.run("cat t.rfn t/v1.zip!/doc").fails_saying("is a directory");
        let listed =
            sandbox.run("list -z t.rfn").exits(3).says("t/a.7z: skipped").says("t/cut.zip");
        assert!(listed.lines().contains(&"t/v2.zip!/e.h"));
    });
}

#[test]
fn an_entry_with_the_separator_in_its_name_wins() {
    let sandbox = with_packages();
    sandbox.sh("mkdir 't/v1.zip!'; echo real > 't/v1.zip!/a.c'");
    sandbox.however_packed(|| {
        assert_eq!(sandbox.refrain("cat t.rfn t/v1.zip!/a.c").text(), "real\n");
        assert_eq!(sandbox.refrain("list t.rfn t/v1.zip!/").lines(), ["t/v1.zip!", "t/v1.zip!/a.c"]);
        sandbox.sh("refrain cat t.rfn 't/v1.zip!/b.c' | cmp - src/v1/b.c");
        let listed = sandbox.refrain("list -z t.rfn t/v1.zip!/a.c --json").says("same path");
        assert_eq!(listed.number("size"), 5);
        sandbox.sh("rm -rf o; refrain unpack t.rfn 't/v1.zip!/[ab].c' -C o; test -f o/t/v1.zip!/a.c -a -f o/t/v1.zip/b.c");
    });
}

#[test]
fn members_unpack_into_a_folder_with_the_name_of_their_container() {
    let sandbox = with_packages();
    sandbox.however_packed(|| {
        sandbox.sh("rm -rf o; refrain unpack t.rfn 't/v2.*!/' 't/nested.tgz!/v1.zip!/doc' 't/a.c.gz!/' -C o
            for v2 in o/t/v2.*; do diff -r --no-dereference src/v2 $v2; test -x $v2/e.h; done
            test o/t/v2.tgz/hard -ef o/t/v2.tgz/b.c
            diff -r src/v1/doc o/t/nested.tgz/v1.zip/doc; cmp src/v1/a.c o/t/a.c.gz/a.c
            refrain unpack t.rfn 't/v1.tgz!/doc' --strip-components 2 -C o; diff -r src/v1/doc o/doc
            refrain unpack t.rfn 't/v1.zip!/e.h' --to-tar - | tar xO t/v1.zip/e.h | cmp - src/v1/e.h");
        sandbox.refrain("unpack t.rfn t/v1.zip t/v1.zip!/a.c -C o").says("takes its place");
        assert!(sandbox.has("o/t/v1.zip/a.c"));
    });
}

#[test]
fn a_patch_between_two_containers_applies() {
    let sandbox = with_packages();
    sandbox.sh("seq 3 | gzip > t/old.gz; seq 4 | gzip > t/new.c.gz");
    sandbox.however_packed(|| {
        for folders in
            ["t/v1.tgz!/ t/v2.tgz!/", "t/nested.tgz!/v1.zip!/ t/v2.zip!/", "t/v1.zip t/v2.tgz -z"]
        {
            sandbox.sh(&format!(
                "rm -rf w; cp -a src/v1 w; cd w
                refrain diff ../t.rfn --patch --folders {folders} | git apply --whitespace=nowarn
                diff -r --no-dereference . ../src/v2"
            ));
        }
        assert_eq!(
            sandbox.refrain("diff t.rfn --folders t/v1.zip!/ t/nested.tgz!/v1.zip!/").text(),
            ""
        );
        let chosen = sandbox.refrain("diff t.rfn link --folders t/v1.zip!/ t/v2.zip!/");
        assert_eq!(chosen.lines(), ["added    link"]);
        let streams = sandbox.refrain("diff t.rfn --patch --folders t/old.gz!/ t/new.c.gz!/");
        assert!(streams.text().starts_with("diff --git a/new.c b/new.c\n"));
        sandbox.run("diff t.rfn --folders t/v1.zip t/v2.zip").fails_saying("put !/ after it");
    });
}

#[test]
fn members_are_followed_through_the_snapshots() {
    for options in ["", "--no-unwrap"] {
        let sandbox = Sandbox::with_releases();
        sandbox.sh(&format!(
            "cd src/v1; save() {{ (cd ../..; refrain pack t --append {options}); }}
            zip -qX ../../t/p.zip a.c b.c; cp ../../t/p.zip ../../t/same.zip; save
            echo more >> a.c; zip -qX ../../t/p.zip a.c e.h; save
            zip -qd ../../t/p.zip b.c; save; rm ../../t/p.zip; save"
        ));
        let log = sandbox.sh("refrain log t.rfn 't/p.zip!/' --json").json_lines();
        let log =
            log.iter().map(|it| format!("{} {} {}", it["snapshot"], it["change"], it["path"]));
        assert_eq!(
            Vec::from_iter(log).join(", ").replace('"', "").replace("t/p.zip!/", ""),
            "1 added a.c, 1 added b.c, 2 changed a.c, 2 added e.h, 3 removed b.c, 4 removed a.c, 4 removed e.h"
        );
        assert_eq!(sandbox.refrain("log -z t.rfn */e.h").lines().len(), 2);
        let diff = sandbox.refrain("diff -z t.rfn --from 3 --to 1");
        let expected = [
            "changed  t/p.zip",
            "changed  t/p.zip!/a.c",
            "added    t/p.zip!/b.c",
            "removed  t/p.zip!/e.h",
        ];
        assert_eq!(diff.lines(), expected);
        assert_eq!(sandbox.refrain("diff -z t.rfn t/same.zip!/a.c").text(), "");
        assert_eq!(sandbox.refrain("list t.rfn t/p.zip!/ --snapshot 3").lines().len(), 2);
        let found = sandbox.refrain("grep -l more$ t.rfn t/p.zip!/a.c --all-snapshots");
        assert_eq!(found.lines(), ["2:t/p.zip!/a.c", "3:t/p.zip!/a.c"]);
    }
}

#[test]
fn the_library_takes_the_paths_of_members() {
    let sandbox = with_packages();
    sandbox.sh("head -c 99 t/v1.zip > t/cut.zip");
    sandbox.however_packed(|| {
        let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
        let (path, text) = ("t/nested.tgz!/v1.zip!/a.c", sandbox.read("src/v1/a.c"));
        assert_eq!(archive.entry(path).unwrap().unwrap().size(), text.len() as u64);
        assert!(archive.entry("t/v1.zip!/absent").unwrap().is_none());
        let mut file = archive.open_file(path).unwrap();
        let mut end = Vec::new();
        file.seek(SeekFrom::End(-9)).unwrap();
        file.read_to_end(&mut end).unwrap();
        assert!(end.len() == 9 && text.ends_with(&end));

        let mut sizes = Vec::new();
        let headers = Selection::of(["t/v*.h"]).members(true);
        let note = |_: refrain_archive::Entry, mut file: refrain_archive::FileReader| {
            std::io::copy(&mut file, &mut std::io::sink()).map(|size| sizes.push(size))
        };
        archive.for_each_file(&headers, note, &()).unwrap();
        assert_eq!(sizes.len(), 4);
        assert_eq!(sizes.iter().sum::<u64>(), archive.entries(&headers).unwrap().iter().map(|it| it.size()).sum::<u64>());

        // With no observer to tell, a list that lacks something is an error.
        let all = Selection::all().members(true);
        assert!(matches!(archive.entries(&all), Err(Error::Unreadable { path, .. }) if path.ends_with("cut.zip")));
        assert!(archive.list(&all, &()).unwrap().len() > archive.iter().unwrap().count());
    });
}

#[test]
fn a_member_is_read_without_rebuilding_its_container() {
    let sandbox = with_packages();
    sandbox.refrain("pack t");
    let archive = Archive::open(sandbox.path("t.rfn")).unwrap();
    let no_rebuilding = |progress: Progress| match progress.stage {
        Stage::Rebuilding => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let read = |path| archive.read_file(path, std::io::sink(), &no_rebuilding);
    for member in ["t/v1.zip!/a.c", "t/v2.tgz!/a.c", "t/nested.tgz!/v1.zip!/a.c"] {
        read(member).unwrap();
    }
    assert!(matches!(read("t/v1.zip"), Err(Error::Cancelled)));
    archive.list(&Selection::all().members(true), &no_rebuilding).unwrap();
}

#[test]
fn a_container_that_is_lost_is_not_taken_for_an_empty_one() {
    let sandbox = with_packages();
    sandbox.however_packed(|| {
        sandbox.damage("t.rfn", BlockKind::LITERALS, 0);
        for command in
            ["list t.rfn t/v1.zip!/", "cat t.rfn t/v1.zip!/a.c", "list -z t.rfn", "diff -z t.rfn"]
        {
            sandbox.run(command).fails_saying("damaged");
        }
    });
}
