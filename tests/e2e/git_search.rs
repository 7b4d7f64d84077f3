//! `grep -z` through all of a repository's history.

use crate::support::Sandbox;
use crate::support::git::with_repository;

/// `origin` has a key that was committed, copied, changed and removed, one in a zip, one in a commit's
/// message, one in a tag's, and one that nothing reaches. `want` has the lines for those.
fn with_keys(hash: &str) -> Sandbox {
    let sandbox = with_repository(hash);
    sandbox.sh(
        r#"exec > want; cd origin; commit() { git add -A; git commit -qm "$1"; git rev-parse HEAD; }
        { seq 500; echo KEY=1; } > doc/env.py; echo $(commit one):doc/env.py:KEY=1
        cp doc/env.py copy; echo $(commit KEY=2):KEY=2
        echo more >> copy; echo $(commit three):copy:KEY=1
        echo KEY=4 > inner; zip -q a.zip inner; rm inner; echo $(commit four)':a.zip!/inner:KEY=4'
        git rm -q copy doc/env.py a.zip; commit five > /dev/null
        git tag -am KEY=5 tag; echo $(git rev-parse tag):KEY=5
        echo $(echo KEY=6 | git hash-object -w --stdin):KEY=6"#,
    );
    sandbox.sh("rm -r origin/.git/{logs,hooks}");
    sandbox
}

impl Sandbox {
    /// Checks that a search of `t.rfn` finds the lines of `want` that `filter` passes, under `container`.
    #[track_caller]
    fn assert_finds(&self, arguments: &str, container: &str, filter: &str) {
        let found = self.sh(&format!("set -f; refrain grep -z ^KEY= t.rfn {arguments} | sort"));
        let want = self.sh(&format!("{filter} < want | sed 's|^|{container}!/|' | sort"));
        assert_eq!(found.lines(), want.lines());
    }
}

#[test]
fn each_object_is_found_once_however_it_lies() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_keys(hash);
        sandbox.sh("cp -r origin/.git t/app.git");
        // Loose, then both loose and packed, then in a pack and a cruft pack.
        for script in [":", "git repack -qa", "git -c gc.cruftPacks=true gc -q"] {
            sandbox.sh(&format!("cd t/app.git; {script}"));
            sandbox.however_packed(|| sandbox.assert_finds("", "t/app.git", "cat"));
        }
    }
}

#[test]
fn a_bundle_a_fork_and_a_repository_in_a_tarball_are_searched() {
    let sandbox = with_keys("sha1");
    sandbox.sh("git -C origin bundle create -q ../t/all.bundle --all; git -C origin repack -qd
        tar czf t/a.tgz origin/.git; tar cJf t/top.tar.xz -C origin/.git .; gzip < t/all.bundle > t/bundle.gz
        git clone -q --bare --no-local --single-branch --no-tags -b v4 origin t/old.git 2>&1");
    sandbox.however_packed(|| {
        sandbox.assert_finds("t/all.bundle", "t/all.bundle", "grep -v =6");
        sandbox.assert_finds("t/bundle.gz", "t/bundle.gz", "grep -v =6");
        sandbox.assert_finds("t/a.tgz", "t/a.tgz!/origin/.git", "cat");
        sandbox.assert_finds("t/a.tgz!/origin", "t/a.tgz!/origin/.git", "cat");
        sandbox.assert_finds("t/top.tar.xz", "t/top.tar.xz!/", "cat");
        // Its store has the keys, but it has not.
        sandbox.run("grep -z ^KEY= t.rfn t/old.git").exits(1);
    });
}

#[test]
fn paths_and_globs_choose_history() {
    let sandbox = with_keys("sha1");
    sandbox.sh("cp -r origin/.git t/app.git; git -C t/app.git repack -qd");
    sandbox.however_packed(|| {
        sandbox.assert_finds("t/app.git!/", "t/app.git", "cat");
        sandbox.assert_finds("*.py", "t/app.git", "grep -F .py");
        sandbox.run("grep -z ^KEY= t.rfn t/app.git!/main:").exits(1);
        let found = sandbox.refrain("grep ^KEY= t.rfn t/app.git!/main~4:");
        assert_eq!(found.lines(), ["t/app.git!/main~4:doc/env.py:KEY=1"]);
        let one = sandbox.refrain("grep -z KEY=5 t.rfn --json").json();
        assert_eq!(one["path"], "t/app.git");
        sandbox.sh(&format!("refrain cat t.rfn 't/app.git!/'{} | grep -q KEY=5", one["member"]));
    });
}

#[test]
fn an_object_is_shown_for_each_snapshot_that_has_it() {
    let sandbox = with_keys("sha1");
    sandbox.sh("cp -r origin/.git t/app.git
        for step in : 'git repack -qad' 'git prune' 'git gc -q'; do (cd t/app.git; $step); refrain pack t --append; done");
    let snapshots = |key| {
        sandbox.sh(&format!("refrain grep -z {key} t.rfn --all-snapshots | cut -c1 | tr -d '\n'"))
    };
    assert_eq!([snapshots("KEY=5").text(), snapshots("KEY=6").text()], ["1234", "12"]);
}

#[test]
fn a_thin_bundle_without_its_bases_is_named() {
    let sandbox = with_keys("sha1");
    sandbox.sh("git -C origin bundle create -q ../t/thin.bundle v2..main");
    sandbox.however_packed(|| {
        let ran = sandbox.run("grep -z KEY=2 t.rfn").exits(2);
        assert_eq!(ran.lines().len(), 1);
        ran.says("t/thin.bundle: skipped: its members: some of its deltas have no base here");
    });
}
