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
fn a_member_that_cannot_be_read_is_named() {
    let sandbox = with_packages();
    sandbox.sh("cd src; zip -qZ bzip2 ../t/v1.zip v2/a.c; zip -qP word ../t/v1.zip v2/b.c; zip -q0 ../t/v1.zip v2/00*");
    for options in ["", "--no-unwrap"] {
        sandbox.refrain(&format!("pack t --force {options}"));
        let ran = sandbox.run("grep -zc needle t.rfn t/v1.zip").exits(2);
        assert_eq!((ran.lines().len(), ran.stderr.lines().count()), (2, 2), "{}", ran.stderr);
        ran.says("t/v1.zip!/v2/a.c: skipped").says("t/v1.zip!/v2/b.c: skipped");
    }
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
