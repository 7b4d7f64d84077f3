//! Names that Windows cannot hold, or would take for something else.

use crate::support::Sandbox;

fn files_in(sandbox: &Sandbox, folder: &str) -> String {
    sandbox
        .sh(&format!("cd {folder}; find . -type f -printf '%P\\n' | LC_ALL=C sort"))
        .lines()
        .join(" ")
}

#[test]
fn each_unfit_name_is_named_and_the_rest_is_restored() {
    let sandbox = Sandbox::new();
    sandbox.sh(r#"mkdir -p t/{Docs,docs,aux,C:}; cd t
        for name in CON nul.txt a:b 'back\slash' '..\up' '\\host\share' dot. 'space ' PROGRA~1 why? \
            $'caf\xe9' README readme Docs/a docs/b aux/inner C:/x fine é日; do echo "$name" > "$name"; done
        ln CON linked; native-refrain pack . -o ../t.rfn"#);
    for options in ["", "--force"] {
        let ran = sandbox.run(&format!("unpack t.rfn -C out/in {options}")).exits(1);
        let named =
            ran.stderr.lines().filter_map(|line| line.split_once(": not restored: Windows"));
        assert_eq!(
            Vec::from_iter(named.map(|(start, _)| &start["refrain: ".len()..])).join("|"),
            r"..\\up|C:|C:/x|CON|PROGRA~1|\\\\host\\share|a:b|aux|aux/inner|back\\slash|caf\xe9|docs|docs/b|dot.|nul.txt|readme|space |why?"
        );
        assert_eq!(files_in(&sandbox, "out"), "in/Docs/a in/README in/fine in/linked in/é日");
        assert_eq!(
            [sandbox.read("out/in/README"), sandbox.read("out/in/linked")],
            [&b"README\n"[..], b"CON\n"]
        );
    }
    for (typed, text) in
        [("CON", &b"CON\n"[..]), (r"back\slash", b"back\\slash\n"), (r"caf\xe9", b"caf\xe9\n")]
    {
        assert_eq!(sandbox.refrain(&format!("cat t.rfn {typed}")).stdout, text);
    }
    sandbox.refrain("unpack t.rfn readme -C other");
    assert_eq!(sandbox.read("other/readme"), b"readme\n");
    sandbox.sh("cmp <(refrain list t.rfn --json) <(native-refrain list t.rfn --json)");
}

#[test]
fn an_alias_of_any_form_does_not_reach_the_file_behind_it() {
    let sandbox = Sandbox::new();
    // Wine makes aliases from a hash, as Samba does.
    let wine = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/wine");
    let listed = sandbox.sh(&format!("mkdir -p out/long-folder-name; {wine} cmd /c 'dir /x out'"));
    let alias = listed.text().split_whitespace().find(|word| word.contains('~')).unwrap();
    sandbox.sh(&format!(
        "mkdir {alias}; touch {alias}/x fine; native-refrain pack {alias} fine -o a.rfn"
    ));
    sandbox.run("unpack a.rfn -C out --force").exits(1).says(&format!("{alias}: not restored"));
    assert_eq!(files_in(&sandbox, "out"), "fine");
}

#[test]
fn nothing_is_written_through_a_link() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/d outside out/t; touch t/d/x; ln -s ../../outside out/t/d; native-refrain pack t");
    sandbox.run("unpack t.rfn -C out").fails_saying("use --force");
    let _ = sandbox.run("unpack t.rfn -C out --force");
    assert_eq!(sandbox.names("outside"), [""; 0]);
}

#[test]
fn what_cannot_be_made_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; cd t; echo a > a; ln -s a link; ln -s /etc rooted; mkfifo pipe; cd ..; native-refrain pack t");
    let ran = sandbox.run("unpack t.rfn -C out").exits(1);
    ran.says("t/link: not restored: Windows makes symbolic links only")
        .says("t/rooted: not restored: its target")
        .says("t/pipe: not restored: Windows has no");
    assert_eq!(sandbox.names("out/t"), ["a"]);
}

#[test]
fn an_output_with_an_unfit_name_is_refused_and_nul_is_a_device() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "text");
    sandbox.run("pack a -o a.rfn.").fails_saying("drops a dot");
    sandbox.run("pack a -o out:stream").fails_saying("allows no ':'");
    sandbox.refrain("pack a -o NUL");
    assert_eq!(sandbox.names(""), ["a"]);
}
