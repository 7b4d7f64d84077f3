//! Permissions, owners and extended attributes.

use refrain_fixtures::path;

use crate::support::{Sandbox, is_root};

#[test]
fn read_only_folders_come_back_with_their_contents() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -p t/shut/inner; echo a > t/shut/f; echo b > t/shut/inner/g; mkdir t/sticky
        chmod 1777 t/sticky; chmod 400 t/shut/f; chmod 500 t/shut/inner; chmod 555 t/shut t");
    sandbox.assert_round_trip("t", "");
    sandbox.refrain("unpack t.rfn -C out --force");
    sandbox.assert_same("t", "out/t");
}

#[test]
fn modes_do_not_depend_on_the_umask() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -m 777 t; echo a > t/f; chmod 666 t/f; mkfifo -m 662 t/p; refrain pack t
        umask 077; refrain unpack t.rfn -C out");
    sandbox.assert_same("t", "out/t");
}

#[test]
fn unreadable_inputs_are_named_and_the_rest_is_packed() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -p t/shut; echo a > t/fine; echo b > t/secret; touch t/shut/f
        chmod 0 t/secret t/shut");
    let packed = sandbox.run("pack t").exits(3).says("t/secret: skipped: Permission denied");
    packed.says("t/shut: skipped: its contents: Permission denied");
    assert_eq!(sandbox.refrain("list t.rfn").lines(), ["t", "t/fine", "t/shut"]);
    sandbox.refrain("unpack t.rfn -C out");
    assert_eq!(sandbox.sh("cat out/t/fine; stat -c %a out/t/shut").text(), "a\n0\n");
}

#[test]
fn an_append_keeps_what_it_cannot_read_again() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("mkdir -p t/d; echo a > t/f; echo b > t/d/g; refrain pack t; chmod 0 t/f t/d");
    sandbox.run("pack t --append").exits(3);
    assert_eq!(sandbox.sh("refrain cat t.rfn t/f; refrain cat t.rfn t/d/g").text(), "a\nb\n");
}

#[test]
fn a_destination_that_cannot_be_written_is_an_error() {
    let sandbox = Sandbox::unprivileged();
    sandbox.sh("echo a > f; refrain pack f; mkdir -m 555 shut");
    sandbox.run("pack f -o shut/f.rfn").fails_saying("cannot create shut/f.rfn: Permission denied");
    sandbox.run("unpack f.rfn -C shut").fails_saying("f: not restored: Permission denied");
}

#[test]
fn a_user_gets_neither_another_owner_nor_its_setuid_bits() {
    let sandbox = Sandbox::unprivileged();
    sandbox.write("a.rfn", std::fs::read(path("good-owners")).unwrap());
    let found = sandbox.sh("refrain unpack a.rfn; stat -c '%a %u' a; echo 755 $(id -u)");
    assert_eq!(found.lines()[0], found.lines()[1]);
}

#[test]
fn owners_keep_their_setuid_bits_unless_they_decline() {
    let sandbox = Sandbox::unprivileged();
    let modes = sandbox.sh("echo : > f; chmod 6755 f; refrain pack f
        refrain unpack f.rfn -C kept; refrain unpack f.rfn -C declined --no-same-owner
        stat -c %a kept/f declined/f");
    assert_eq!(modes.lines(), ["6755", "755"]);
}

#[test]
fn only_root_restores_owners() {
    let sandbox = Sandbox::new();
    sandbox.write("a.rfn", std::fs::read(path("good-owners")).unwrap());
    let found = sandbox.sh("refrain unpack a.rfn -C 1; refrain unpack a.rfn -C 2 --no-same-owner
        stat -c '%a %U' 1/a 2/a; stat -c %u:%g 1/b; id -un; echo $(id -u):$(id -g)");
    let [kept, declined, unnamed, user, ids] = found.lines()[..] else { panic!() };
    assert_eq!(declined, format!("755 {user}"));
    let expected = if is_root() { ["6755 daemon", "4000000000:70000"] } else { [declined, ids] };
    assert_eq!([kept, unnamed], expected);
}

#[test]
fn extended_attributes_and_acls_are_kept_when_asked_for() {
    let sandbox = Sandbox::unprivileged();
    sandbox
        .sh("mkdir -p t/d; echo a > t/f; echo b > t/d/plain; setfattr -n user.k -v 0x00ff t/f t/d
        setfacl -m u:12345:r t/f; setfacl -m d:u:12345:rx t/d; chmod 444 t/f");
    let attributes = |top: &str| {
        let script = format!("cd {top}; getfattr -d -m '^(user|system)' -e hex t/f t/d t/d/plain");
        sandbox.sh(&script).text().to_owned()
    };
    sandbox.assert_round_trip("t", "--xattrs");
    assert_eq!(attributes("out"), attributes("."));
    assert!(attributes("out").contains("system.posix_acl_default"));

    sandbox.refrain("unpack t.rfn -C declined --no-xattrs");
    sandbox.run("verify t.rfn --against declined").fails_saying("2 differences");
    sandbox.sh("refrain pack t -o - | refrain unpack - -C unasked");
    assert_eq!(attributes("declined") + &attributes("unasked"), "");
}
