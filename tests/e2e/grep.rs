//! `grep`, against ripgrep.

use refrain_fixtures::data::{noise, prose};
use refrain_format::block::BlockKind;
use serde_json::json;

use crate::support::Sandbox;

impl Sandbox {
    /// Checks that `t.rfn` gives what ripgrep does for `t`, which must be something.
    #[track_caller]
    fn assert_like_ripgrep(&self, options: &str, path: &str) {
        self.sh(&format!(
            "rg -uu -H --no-mmap {options} {path} | LC_ALL=C sort > theirs
            refrain grep {options} t.rfn {path} | LC_ALL=C sort > ours; diff -a theirs ours | head -9"
        ));
    }
}

#[test]
fn versions_of_files_give_what_ripgrep_does() {
    let sandbox = Sandbox::new();
    let mut rng = fastrand::Rng::with_seed(3);
    for file in 0..12 {
        // Some files span chunks, and most end in the middle of a line.
        let mut text = prose(file, if file % 6 == 0 { 400_000 } else { rng.usize(1..9000) });
        for version in 0..5 {
            for word in ["needle", "Needle é", "éneedle", "\n\n", "\r\n"] {
                let at = rng.usize(..=text.len());
                text.splice(at..at, word.bytes());
            }
            let cut = rng.usize(..text.len().min(40));
            sandbox.write(format!("t/v{version}/{file}"), &text[cut..]);
        }
    }
    sandbox
        .write("t/period", "a needle in each period\n".repeat(90) + &"and none here\n".repeat(900));
    sandbox.write("t/long-period", [&prose(77, 3000)[..], b"needle"].concat().repeat(20));
    sandbox.write("t/ends-in-nee", "nee");
    sandbox.write("t/ends-in-nee-dle", "dle\nneedle");
    sandbox.sh("cp t/v1/1 t/duplicate; ln -s period t/link; touch t/empty; refrain pack t");
    for options in [
        "-n needle",
        "needle",
        "-ni NEEDLE",
        "-nw needle",
        r"-n '\bneedle\b|\Bdle.\b'",
        "-cF waltz.",
        "-n '^$'",
        "-n '^(air|key) needle|le$'",
        r"-n '^\w{1,2} '",
        "-c ''",
        "-l 'é.*key'",
    ] {
        sandbox.assert_like_ripgrep(options, "t");
    }
    sandbox.assert_like_ripgrep("-n needle", "t/v2 t/period");
}

#[test]
fn binary_files_and_byte_order_marks_are_treated_as_ripgrep_does() {
    let sandbox = Sandbox::new();
    sandbox.write("t/noise", [&b"needle\n"[..], &noise(1, 9000)].concat());
    sandbox.sh(r"cd t; printf 'needle\nx\0needle\n' > early; printf '\xef\xbb\xbfneedle\n' > utf8
        (echo needle; seq 30000; printf 'a\0b\nneedle\n') > late; tail -n +2 late > only-late
        printf 'x\nneedle é\r\n' | iconv -t utf-16 > utf16; printf 'needle \xe9\n' > latin
        echo needle > sparse; truncate -s 1M sparse; (echo needle; seq 9000) | gzip -1 > wrapped.gz
        (echo '>needle'; printf 'ACGTTGCAAC\n%.0s' {1..900}) > genome.fa; cd ..; refrain pack t");
    for options in ["-n ^needle", "-c needle", "-l needle", "-n CAAC$"] {
        sandbox.assert_like_ripgrep(options, "t");
    }
    sandbox.assert_like_ripgrep("-an needle", "t/early t/late t/noise");
    sandbox.sh("cd t; mkdir holes; for size in 200K 300K; do printf foo > holes/$size
        truncate -s $size holes/$size; echo needle >> holes/$size; truncate -s +9K holes/$size; done
        cp --sparse=never holes/200K holes/dense; cd ..; refrain pack t --force");
    sandbox.assert_like_ripgrep("-an needle", "t/holes");
    sandbox.assert_like_ripgrep("-c needle", "t/holes/200K t/holes/300K");
    sandbox.assert_like_ripgrep("-n needle", "t/early");
    sandbox.assert_like_ripgrep("-c needle", "t/early t/late t/only-late");
}

#[test]
fn the_exit_status_is_that_of_grep() {
    let sandbox = Sandbox::with_history();
    sandbox.refrain("grep seven p.rfn");
    assert_eq!(sandbox.run("grep hunter2 p.rfn").exits(1).stderr, "");
    sandbox.sh("refrain grep '(?x) sev en # comment' p.rfn");
    sandbox.run("grep s)(even p.rfn").exits(2).says("unopened group");
    sandbox.run("grep ( p.rfn").exits(2).says("unclosed group");
    sandbox.run(r"grep a\nb p.rfn").exits(2).says("not allowed");
    sandbox.run("grep a none.rfn").exits(2).says("cannot open");
    sandbox.run("grep a p.rfn p/none").exits(2).says("nothing in the archive matches");
    sandbox.run("grep a p.rfn --max-output 9").exits(2).says("over the cap");
    sandbox.sh("seq 900000 | refrain pack - -o n.rfn --fast; refrain grep 1 n.rfn | head -1");
}

#[test]
fn any_snapshot_or_all_can_be_searched() {
    let sandbox = Sandbox::with_history();
    assert_eq!(
        sandbox.refrain("grep hunter p.rfn --snapshot two").lines(),
        ["p/.env:token=hunter2"]
    );
    assert_eq!(
        sandbox
            .sh("refrain grep -n 'hunter|^(7|seven)$' p.rfn --all-snapshots '*a.c' p/.env | sort")
            .lines(),
        [
            "1:p/src/a.c:7:7",
            "2:p/.env:1:token=hunter2",
            "2:p/src/a.c:7:seven",
            "3:p/src/a.c:7:seven"
        ]
    );
    assert_eq!(
        sandbox.refrain("grep e.$ p.rfn p/src --json").json(),
        json!({
            "snapshot": 3, "path": "p/src/a.c", "line": 7, "text": "seven",
            "matches": [{ "start": 3, "end": 5 }],
        })
    );
}

#[test]
fn a_terminal_gets_colours_and_nothing_else_that_it_would_obey() {
    let sandbox = Sandbox::new();
    sandbox.sh(r"mkdir t; printf 'a\e[2J\tneedle\\\r\n' > $'t/\ex'; refrain pack t");
    let (path, number, red, reset) = ("\x1b[35m", "\x1b[32m", "\x1b[1m\x1b[31m", "\x1b[0m");
    assert_eq!(
        sandbox.on_terminal("refrain grep needle t.rfn"),
        format!(
            "{reset}{path}t/\\x1bx{reset}:{reset}{number}1{reset}:a\\x1b[2J\t{reset}{red}needle{reset}\\\n"
        )
    );
    assert_eq!(
        sandbox.on_terminal("NO_COLOR=1 refrain grep needle t.rfn"),
        "t/\\x1bx:1:a\\x1b[2J\tneedle\\\n"
    );
    assert!(!sandbox.on_terminal("refrain grep needle t.rfn --json").contains('\x1b'));
    assert_eq!(sandbox.refrain("grep needle t.rfn").text(), "t/\\x1bx:a\x1b[2J\tneedle\\\r\n");
}

#[test]
fn a_damaged_file_shows_no_line_and_the_others_still_do() {
    let sandbox = Sandbox::new();
    sandbox.write("t/a", "needle\n");
    sandbox.write("t/b", [&b"needle\n"[..], &prose(1, 9000)].concat());
    sandbox.refrain("pack t --entropy none");
    sandbox.damage("t.rfn", BlockKind::LITERALS, 0);
    let ran = sandbox.run("grep needle t.rfn").exits(2);
    assert_eq!((ran.lines(), ran.lost()), (vec!["t/a:needle"], vec!["t/b"]));
}

#[test]
fn a_line_too_long_for_memory_is_searched_in_parts() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh(r"(head -c 34603005 /dev/zero | tr '\0' x; echo needle; echo needle) |
        refrain pack - -o t.rfn --fast; refrain grep -c needle t.rfn");
    assert_eq!(ran.says("searched in parts").lines(), ["stdin:2"]);
}
