//! What an output owes to the files that it is made from: their lives, and their privacy.

use crate::support::{Sandbox, describe};

#[test]
fn no_output_destroys_an_input() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir d own; seq 99 > d/f; tar cf d.tar d; echo d > list; ln -s d.tar link
        echo x > own/a.rfn; refrain pack d --parity 5%; (cd own; refrain pack a.rfn -o b; mv b a.rfn)");
    let before = describe(&sandbox.path(""));
    for command in [
        "pack --from-tar d.tar -fo d.tar",
        "pack --from-tar link -fo d.tar",
        "pack --from-tar link -fo link",
        "pack --from-tar - -fo d.tar < d.tar",
        "pack --from-tar d.tar -o - >> d.tar",
        "pack --from-tar d.tar -o /dev/fd/3 3>> d.tar",
        "pack /dev/stdin -fo d/f < d/f",
        "pack - -o d.rfn --append < d.rfn",
        "pack d.rfn -o d.rfn --append",
        "pack --files-from list -fo list",
        "pack d --exclude-from list -fo list",
        "pack d -fo d/f",
        "pack d -o - >> d/f",
        "pack link -fo d.tar",
        "unpack d.rfn -f --to-tar d.rfn",
        "unpack - -f --to-tar d.rfn < d.rfn",
        "unpack own/a.rfn -f -C own",
        "unpack - -f -C own < own/a.rfn",
        "stat d.rfn -f --html d.rfn",
        "repair - -fo d.rfn < d.rfn",
        "cat d.rfn d/f >> d.rfn",
        "list d.rfn 1<> d.rfn",
        "filter < d/f >> d/f",
        "parse d/f >> d/f",
    ] {
        sandbox.try_sh(&format!("refrain {command}")).exits(2).says("is an input");
        assert!(describe(&sandbox.path("")) == before, "{command}");
    }
    sandbox.sh("refrain filter < /dev/null > /dev/null; refrain pack d -fo d/f --exclude f");
}

#[test]
fn what_is_made_of_a_private_file_is_private() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 999 > key; tar cf key.tar key; refrain pack key -o a.rfn --parity 5%
        refrain pack key -o cut.rfn; echo more >> key; refrain pack key -o cut.rfn --append
        truncate -s -30 cut.rfn; cp cut.rfn cut");
    for mode in ["600", "640", "644"] {
        for (command, output) in [
            ("pack key -o out", "out"),
            ("pack key -o out --append", "out"),
            ("pack - -o out < key", "out"),
            ("pack --from-tar key.tar -o out", "out"),
            ("repair a.rfn -o out", "out"),
            ("repair - -o out < a.rfn", "out"),
            ("unpack a.rfn --to-tar out", "out"),
            ("stat a.rfn --html out > /dev/null", "out"),
            ("pack key -o cut.rfn --append", "cut.rfn.cut-off-1"),
            ("pack key -fo open", "open"),
        ] {
            let script = format!(
                "rm -f open {output}; touch open; cp cut cut.rfn; chmod {mode} key key.tar *.rfn
                refrain {command}; stat -c %a {output}"
            );
            assert_eq!(sandbox.sh(&script).text().trim(), mode, "{command}");
        }
    }
    let shared =
        sandbox.sh("chmod 600 key; setfacl -m u:12345:r key; refrain pack key; stat -c %a key.rfn");
    assert_eq!(shared.text(), "600\n");
    sandbox.refrain("pack key -o a.rfn --append").says("can be read by some who cannot");
    assert_eq!(sandbox.sh("refrain pack . -o all; stat -c %a all").text(), "644\n");
}

#[test]
fn a_folder_that_exists_keeps_its_mode_and_owner_unless_forced() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -m 777 home; mkdir -m 700 home/shut; touch home/f; chown 12345 home || :
        setfacl -m u:54321:rwx home; refrain pack home --xattrs; mkdir -p o/home/shut; chmod 500 o/home");
    let state = |top: &str| {
        sandbox.sh(&format!("cd {top}; stat -c '%a %u' home home/shut; getfacl home")).stdout
    };
    let before = state("o");
    sandbox.refrain("unpack home.rfn -C o").says("home/shut: it keeps its mode 755");
    assert_eq!((state("o"), sandbox.has("o/home/f")), (before, true));
    sandbox.refrain("unpack home.rfn -C o --force");
    assert_eq!(state("o"), state("."));
}

#[test]
fn a_users_new_folders_keep_the_group_bit_that_they_inherit() {
    let sandbox = Sandbox::unprivileged();
    let modes = sandbox
        .sh("mkdir -p p/d; refrain pack p; mkdir -m 2775 o; refrain unpack p.rfn -C o
        stat -c %a o/p o/p/d");
    assert_eq!(modes.lines(), ["2755", "2755"]);
}

#[test]
fn no_option_of_unpack_lays_a_private_file_open() {
    let sandbox = Sandbox::new();
    let modes = sandbox.sh("mkdir -p v1/d v2/d; touch v{1,2}/f; chmod 700 v1/d; chmod 600 v1/f
        setfacl -m u:12345:r v1/f; refrain pack v1 v2 -o a.rfn --xattrs
        refrain unpack a.rfn -C o --strip-components 1 --no-xattrs; stat -c %a o/d o/f");
    assert_eq!(modes.lines(), ["700", "600"]);
}
