//! A repository's revisions as the members of a container.

use crate::support::Sandbox;
use crate::support::git::with_repository;

/// `t/app.git` has a pack, loose objects, and both kinds of refs.
fn with_server(hash: &str) -> Sandbox {
    let sandbox = with_repository(hash);
    sandbox.sh(
        "git clone -q --bare --no-local origin t/app.git; cd origin; git checkout -qb topic/x v2
        echo run > run; chmod +x run; ln -s run link; : > 'a:b c'; git add -A
        git update-index --add --cacheinfo 160000,$(git rev-parse v1^0),module; git commit -qm topic
        git push -q ../t/app.git topic/x; git bundle create -q ../t/all.bundle --all",
    );
    sandbox
}

#[test]
fn a_revision_is_what_git_archive_gives() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_server(hash);
        sandbox.however_packed(|| {
            sandbox.sh(r#"id=$(git -C origin rev-parse v3^0); tree=$(git -C origin rev-parse 'v1^{tree}')
                for revision in v1 main topic/x refs/tags/v2 main~13 v4^ $id ${id:0:7} $tree; do
                    rm -rf want; mkdir want; git -C origin archive $revision | tar x -C want
                    for container in app.git all.bundle; do
                        rm -rf out; refrain unpack t.rfn "t/$container!/$revision:" -C out
                        diff -r --no-dereference want out/t/$container/$revision
                    done
                done
                refrain unpack -f t.rfn 't/app.git!/topic/x:r*' -C one; test -x one/t/app.git/topic/x/run
                test $(find one -type f | wc -l) = 1
                test $(stat -c %Y one/t/app.git/topic/x/run) = $(git -C origin log -1 --format=%ct)
                for object in tag:v1 commit:main blob:$(git -C origin rev-parse v1:a.c); do
                    refrain cat t.rfn "t/app.git!/${object#*:}" | cmp - <(git -C origin cat-file ${object/:/ })
                done"#);
            let listed = sandbox.refrain("list t.rfn t/app.git!/HEAD:doc");
            assert_eq!(listed.lines(), ["doc", "doc/c.txt", "doc/d.txt"].map(|it| format!("t/app.git!/HEAD:{it}")));
            assert_eq!(sandbox.refrain("list t.rfn t/app.git!/").text(), sandbox.refrain("list t.rfn t/*.git!/HEAD:").text());
        });
    }
}

#[test]
fn a_bad_revision_is_explained() {
    let sandbox = with_server("sha1");
    sandbox.sh("git -C t/app.git branch gone v1; printf '%040d\n' 7 > t/app.git/refs/heads/gone; refrain pack t");
    let tree = sandbox.sh("git -C origin rev-parse 'v1^{tree}'");
    let blob = sandbox.sh("git -C origin rev-parse v1:a.c");
    for (path, words) in [
        ("v9:a.c", "t/app.git!/v9: the repository has no branch, tag or object of that name"),
        ("gone:a.c", "the repository lacks the object 00000"),
        ("v1~1:a.c", "there is no such parent"),
        ("v1:none", "nothing in the archive matches"),
        ("v1:doc", "is a directory"),
        (tree.text().trim(), "a colon must follow it"),
        (&format!("{}:a", blob.text().trim()), "no path can follow it"),
    ] {
        sandbox.run(&format!("cat t.rfn t/app.git!/{path}")).fails_saying(words);
    }
    sandbox.run("cat t.rfn t/app.git/refs!/main:a.c").fails_saying("or git repository");
}

#[test]
fn a_fork_has_its_alternates_objects_but_no_other_forks() {
    let sandbox = with_server("sha1");
    sandbox.sh(r#"git clone -q --bare --shared t/app.git t/absolute.git; cp -r t/absolute.git t/relative.git
        echo ../../app.git/objects > t/relative.git/objects/info/alternates
        git clone -q --bare --no-local --single-branch --no-tags -b v1 origin t/old.git 2>&1; refrain pack t
        for fork in absolute relative; do refrain cat t.rfn "t/$fork.git!/v3:a.c" | cmp - src/v3/a.c; done
        fails refrain cat t.rfn "t/old.git!/$(git -C origin rev-parse v3^0):a.c""#);
}

#[test]
fn repositories_and_other_containers_nest() {
    let sandbox = with_repository("sha1");
    sandbox.sh(
        "cd origin; zip -q docs.zip doc/*; git add docs.zip; git commit -qm zip; git gc -q; cd ..
        tar czf t/clone.tgz origin; tar cJf t/top.tar.xz -C origin/.git .",
    );
    sandbox.however_packed(|| {
        sandbox.sh("refrain cat t.rfn 't/clone.tgz!/origin/.git!/main:docs.zip!/doc/c.txt' | cmp - src/v4/doc/c.txt
            refrain cat t.rfn 't/top.tar.xz!/!/v2:a.c' | cmp - src/v2/a.c");
    });
    sandbox.sh("cd origin/.git; refrain pack . -o ../../top.rfn; cd ../..
        refrain unpack top.rfn '!/v2:' -C out; diff -r src/v2/doc out/v2/doc");
}

#[test]
fn diff_and_log_follow_a_branch_through_snapshots() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git init -q --bare -b main t/app.git
        for v in v1 v2 v3; do git -C origin push -q ../t/app.git $v^0:refs/heads/main; refrain pack t --append; done
        refrain cat t.rfn 't/app.git!/main:b.c' --snapshot 2 | cmp - src/v2/b.c");
    let want = sandbox.sh("git -C origin diff --name-only v2 v3");
    for (arguments, prefix) in [
        ("t/app.git!/main:", "t/app.git!/main:"),
        ("--folders t/app.git!/main~13: t/app.git!/main:", ""),
    ] {
        let ran = sandbox.run(&format!("diff t.rfn {arguments}"));
        let changed = ran
            .lines()
            .into_iter()
            .filter_map(|line| line.strip_prefix("changed  ")?.strip_prefix(prefix));
        assert_eq!(Vec::from_iter(changed), want.lines(), "{}", ran.stderr);
    }
    assert_eq!(sandbox.refrain("log t.rfn t/app.git!/main:many/1 --json").json_lines().len(), 3);
}

#[test]
fn a_name_that_git_refuses_and_an_object_that_is_absent_are_named() {
    let sandbox = with_repository("sha1");
    sandbox.sh(r#"cd origin; blob=$(git rev-parse v1:a.c)
        tree=$(printf '100644 blob %s\t%s\n' $blob .GIT $blob .. $blob good $(printf %040d 7) absent | git mktree --missing)
        git branch bad $(git commit-tree -m bad $tree); cd ..; refrain pack origin"#);
    let ran = sandbox.run("unpack origin.rfn origin/.git!/bad: -C out").exits(1);
    ran.says("bad:.GIT: skipped")
        .says("bad:..: skipped")
        .says("bad:absent: skipped: it is an object that the repository lacks");
    assert_eq!(sandbox.sh("find out -type f").lines(), ["out/origin/.git/bad/good"]);
}
