//! Containers that are broken, or are made to do harm.

use refrain_fixtures::data::prose;
use refrain_fixtures::wrappers::zip::{Member, Zip};

use crate::support::Sandbox;

#[test]
fn a_member_cannot_be_written_outside_the_folder() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(r#"mkdir outside; python3 - <<'END'
import io, os, tarfile
with tarfile.open('t/a.tgz', 'w:gz') as out:
    def add(name, type=tarfile.REGTYPE, link=''):
        data = open('src/v1/a.c', 'rb').read() if type == tarfile.REGTYPE else b''
        member = tarfile.TarInfo(name)
        member.type, member.linkname, member.size = type, link, len(data)
        out.addfile(member, io.BytesIO(data))
    outside = os.path.abspath('outside')
    add('../../../outside/up'); add(outside + '/absolute'); add('fine')
    add('link', tarfile.SYMTYPE, outside); add('link/through')
    add('hard', tarfile.LNKTYPE, '../../../src/v1/a.c')
END"#);
    sandbox.however_packed(|| {
        sandbox.sh("rm -rf o");
        let ran = sandbox.run("unpack t.rfn t/a.tgz!/ -C o").fails_saying("3 of the entries");
        ran.says("outside/up: skipped").says("link/through: skipped").says("hard: skipped");
        assert!(sandbox.has("o/t/a.tgz/fine") && sandbox.names("outside").is_empty());
        assert_eq!(sandbox.sh("find o -type f").lines().len(), 2);
        // The link is on disk now.
        sandbox.sh("refrain unpack t.rfn 't/a.tgz!/link/through' -C o --force");
        assert!(sandbox.names("outside").is_empty());
        let tar = sandbox.run("unpack t.rfn t/a.tgz!/ --to-tar o.tar --force").exits(3);
        assert!(!sandbox.sh("tar tf o.tar").text().contains(".."), "{}", tar.stderr);
        let patch = sandbox.run("diff -z t.rfn --patch").exits(3).stdout;
        let patch = String::from_utf8_lossy(&patch);
        assert!(patch.contains("Unsafe paths") && !patch.contains("+++ b/t/a.tgz!/.."));
    });
}

#[test]
fn the_cap_on_output_counts_members() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("cd src/v1; echo short > short; zip -qr ../../t/a.zip .");
    sandbox.however_packed(|| {
        for command in ["cat t.rfn t/a.zip!/a.c", "unpack t.rfn t/a.zip!/ -C o"] {
            sandbox.run(&format!("{command} --max-output 50k")).fails_saying("over the cap");
        }
        assert!(!sandbox.has("o"));
        assert_eq!(sandbox.refrain("cat t.rfn t/a.zip!/short --max-output 6").text(), "short\n");
    });
}

#[test]
fn a_bomb_is_refused_unless_the_cap_allows_it() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; head -c 300M /dev/zero | zstd -1 > t/zeros.zst; refrain pack t");
    let refusal = "it expands past the limit";
    sandbox.run("list t.rfn t/zeros.zst!/").fails_saying(refusal);
    sandbox.run("grep -z x t.rfn").exits(2).says(refusal);
    let listed = sandbox.refrain("list t.rfn t/zeros.zst!/ --max-output 1g --json");
    assert_eq!(listed.number("size"), 300 << 20);
}

#[test]
fn nesting_ends_at_the_same_depth_however_it_is_packed() {
    let sandbox = Sandbox::new();
    let mut file = [&b"needle\n"[..], &prose(1, 20_000)].concat();
    for depth in 1..=17 {
        file =
            Zip::new(vec![Member { is_stored: depth > 1, ..Member::new("z", &file) }]).to_bytes();
        if depth >= 16 {
            sandbox.write(format!("t/{depth}"), &file);
        }
    }
    let deepest = |name: &str| format!("t/{name}{}", "!/z".repeat(16));
    sandbox.however_packed(|| {
        let refusal = format!("{}: skipped: its members: it lies in 16 containers", deepest("17"));
        let found = sandbox.run("grep -zl ^needle t.rfn").exits(2).says(&refusal);
        assert!(found.lines().contains(&&deepest("16")[..]));
        assert_eq!(sandbox.run("list -z t.rfn").exits(3).says(&refusal).lines().len(), 35);
        sandbox.run(&format!("cat t.rfn {}!/z", deepest("17"))).fails_saying("16 containers");
    });
}

#[test]
fn a_member_that_cannot_be_read_costs_only_itself() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("cd src/v1; zip -q ../../t/a.zip a.c e.h; zip -qP word ../../t/a.zip b.c");
    let mut zip = sandbox.read("t/a.zip");
    zip[1000] ^= 1;
    sandbox.write("t/a.zip", zip);
    sandbox.however_packed(|| {
        assert_eq!(sandbox.refrain("list t.rfn t/a.zip!/").lines().len(), 3);
        let broken = sandbox.run("cat t.rfn t/a.zip!/a.c").fails_saying("cannot read t/a.zip!/a.c");
        assert!(broken.stdout.is_empty() && !broken.stderr.contains("damaged"));
        sandbox.run("cat t.rfn t/a.zip!/b.c").fails_saying("it is encrypted");
        sandbox.run("unpack t.rfn t/a.zip!/ -fC o").exits(1).says("!/a.c").says("!/b.c");
        assert_eq!(sandbox.names("o/t/a.zip"), ["e.h"]);
    });
}

#[test]
fn a_container_that_is_cut_off_gives_what_it_has() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("tar cz -C src/v1 a.c b.c e.h | head -c -2000 > t/cut.tgz; refrain pack t");
    let listed = sandbox.run("list t.rfn t/cut.tgz!/").exits(3).says("it ends too soon");
    assert_eq!(listed.lines(), ["t/cut.tgz!/a.c", "t/cut.tgz!/b.c"]);
    assert!(sandbox.run("cat t.rfn t/cut.tgz!/a.c").exits(3).stdout == sandbox.read("src/v1/a.c"));
}
