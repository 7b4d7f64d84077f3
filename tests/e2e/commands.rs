//! The everyday commands: what they store, print and say.

use refrain_fixtures::data::{noise, prose};

use crate::support::Sandbox;

#[test]
fn a_tree_comes_back_at_every_level_and_with_every_entropy_stage() {
    let levels = (1..=9).map(|level| format!("--level {level}"));
    let others = [
        "--fast",
        "--small",
        "--best",
        "--entropy none",
        "--entropy bwt",
        "--entropy ppmd",
        "--memory 8M",
    ];
    for options in levels.chain(others.map(String::from)) {
        Sandbox::with_tree().assert_round_trip("tree", &options);
    }
}

#[test]
fn pack_ends_with_one_line_unless_it_is_quiet() {
    let sandbox = Sandbox::with_tree();
    let packed = sandbox.refrain("pack tree").says("tree.rfn: 10 files, ");
    assert_eq!((packed.stderr.lines().count(), packed.text()), (1, ""));
    assert_eq!(sandbox.refrain("pack tree --force --quiet").stderr, "");
    assert_eq!(sandbox.names(""), ["tree", "tree.rfn"]);
}

#[test]
fn an_archive_is_replaced_only_by_force() {
    let sandbox = Sandbox::with_tree();
    sandbox.write("tree.rfn", "precious");
    sandbox.run("pack tree").fails_saying("tree.rfn already exists").says("--force");
    assert_eq!(sandbox.read("tree.rfn"), b"precious");
    sandbox.assert_round_trip("tree", "--force");
}

#[test]
fn paths_are_stored_as_typed_or_from_the_folder_that_they_share() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p a/v1/src a/v2/src; touch a/v1/src/f a/v2/src/f");
    for (folder, inputs, stored) in [
        ("a", "v1/src v2/src", "v1/src v1/src/f v2/src v2/src/f"),
        ("a/v1", ".", "src src/f"),
        ("a/v1", "./src/", "src src/f"),
        ("", "$PWD/a/v1", "v1 v1/src v1/src/f"),
        ("", "$PWD/a/v1/src $PWD/a/v2/src/f", "v1/src v1/src/f v2/src/f"),
        ("a/v1", "../v2/src", "src src/f"),
        ("a/v1/src", "..", "v1 v1/src v1/src/f"),
    ] {
        let script = format!("cd ./{folder}; refrain pack {inputs} -o - | refrain list -");
        assert_eq!(sandbox.sh(&script).lines().join(" "), stored, "{inputs}");
    }
    sandbox.try_sh("cd a/v1; refrain pack src ../v2/src -o x").exits(2).says("both need the name");
}

#[test]
fn standard_input_is_one_file_and_archives_go_through_pipes() {
    let sandbox = Sandbox::new();
    sandbox.write("data", prose(1, 3 << 20));
    sandbox.sh("refrain pack - < data; refrain cat stdin.rfn stdin | cmp - data");
    sandbox.sh("cat data | refrain pack - --stdin-name db/dump -o - | tee x | refrain unpack -");
    assert!(sandbox.read("db/dump") == sandbox.read("data"));
    sandbox.sh("cat x | refrain verify -").says("is intact");
}

#[test]
fn archives_never_go_to_a_terminal() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree");
    for command in ["pack tree -o -", "filter < tree.rfn", "unpack tree.rfn --to-tar -"] {
        let ran = sandbox.try_sh(&format!("script -qec 'refrain {command}' /dev/null")).exits(2);
        assert!(ran.text().contains("never written to a terminal"), "{}", ran.text());
    }
}

#[test]
fn progress_shows_on_a_terminal_only() {
    let sandbox = Sandbox::new();
    sandbox.write("data", noise(1, 2 << 20));
    let slow = "(cat data; sleep 1; cat data) | refrain pack - --force";
    let on_terminal = |options| {
        let script = format!("TERM=xterm script -qec '{slow} {options}' /dev/null");
        sandbox.sh(&script).text().to_owned()
    };
    assert!(on_terminal("").contains("iB/s"));
    assert_eq!(on_terminal("--quiet"), "");
    assert!(!sandbox.sh(slow).stderr.contains("iB/s"));
}

#[test]
fn paths_and_globs_choose_what_is_listed_and_unpacked() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree");
    let chosen = ["tree/v1/README", "tree/v2/src", "tree/v2/src/lib.rs", "tree/v2/src/main.rs"];
    assert_eq!(sandbox.refrain("list tree.rfn tree/v2/src/ *1/READ*").lines(), chosen);
    sandbox.refrain("unpack tree.rfn tree/v2/src *1/READ* -C out");
    sandbox.assert_same("tree/v2/src", "out/tree/v2/src");
    assert_eq!(sandbox.names("out/tree"), ["v1", "v2"]);
    assert_eq!(sandbox.names("out/tree/v1"), ["README"]);
    let shown = sandbox.refrain("cat tree.rfn ./tree/v3/src/main.rs").stdout;
    assert!(shown == sandbox.read("tree/v3/src/main.rs"));
}

#[test]
fn a_path_that_matches_nothing_is_an_error() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree");
    for command in ["list tree.rfn tree", "unpack tree.rfn -C out tree", "cat tree.rfn"] {
        sandbox.run(&format!("{command} tree/v")).fails_saying("matches tree/v");
    }
    assert!(!sandbox.has("out"));
    sandbox.run("cat tree.rfn tree/v1").fails_saying("is a directory, not a file");
    sandbox.run("cat tree.rfn tree/latest").fails_saying("is a symlink, not a file");
}

#[test]
fn listings_show_type_size_mode_and_time() {
    let sandbox = Sandbox::new();
    sandbox.sh("printf hello > f; chmod 640 f; ln -s f l");
    sandbox.refrain("pack f l -o a.rfn --no-owner --mtime 2001-02-03T04:05:06.5Z");
    let long = sandbox.refrain("list a.rfn --long");
    let words: Vec<_> = long.text().split_whitespace().collect();
    let expected = "-rw-r----- - 5 2001-02-03 04:05:06 f lrwxrwxrwx - 0 2001-02-03 04:05:06 l -> f";
    assert_eq!(words.join(" "), expected);
    let objects = sandbox.refrain("list a.rfn --json").json_lines();
    let file = serde_json::json!({
        "path": "f", "type": "file", "size": 5, "mode": 0o640,
        "mtime": 981_173_106, "mtime_nanoseconds": 500_000_000,
    });
    assert_eq!(objects[0], file);
    assert_eq!([&objects[1]["type"], &objects[1]["target"]], ["symlink", "f"]);
}

#[test]
fn a_file_that_is_no_archive_is_named_for_what_it_is() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("tar cf t tree; gzip <t >g; zstd <t >z; xz <t >x; bsdtar --format zip -cf p tree");
    for (file, what) in [
        ("t", "it is a tar file"),
        ("g", "it is a gzip file"),
        ("z", "it is a zstd file"),
        ("x", "it is an xz file"),
        ("p", "it is a zip file"),
        ("tree", "it is a folder"),
        ("tree/empty", "it is empty"),
        ("tree/v1/README", "README is not a Refrain archive\n"),
        ("absent", "cannot open absent: No such file"),
    ] {
        for command in ["verify", "list", "stat", "unpack"] {
            sandbox.run(&format!("{command} {file}")).fails_saying(what);
        }
    }
}

#[test]
fn a_missing_input_leaves_no_archive() {
    let sandbox = Sandbox::with_tree();
    sandbox.run("pack tree absent -o a.rfn").fails_saying("cannot read absent: No such file");
    assert_eq!(sandbox.names(""), ["tree"]);
}

#[test]
fn wrong_usage_has_status_2() {
    let sandbox = Sandbox::with_tree();
    for (arguments, words) in [
        ("pack", "required"),
        ("pack tree/v1 tree/v2", "give one with -o"),
        ("pack tree --level 10", "1..=9"),
        ("pack tree --fast --best", "cannot be used with"),
        ("pack tree --memory lots", "expected a size"),
        ("pack tree --memory 1k", "at least 8 MiB"),
        ("pack tree --threads 0", "--threads"),
        ("pack tree --parity 101%", "from 0% to 100%"),
        ("pack tree --exclude [", "bad glob ["),
        ("pack tree --mtime yesterday", "expected seconds"),
        ("pack tree --append -o -", "needs an archive that is a file"),
        ("pack - --stdin-name ../x", "cannot be a name"),
        ("pack - - -o x", "only once"),
    ] {
        sandbox.run(arguments).exits(2).says(words);
    }
    assert_eq!(sandbox.names(""), ["tree"]);
}

#[test]
fn filter_serves_tar_and_any_pipe() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("tar --format pax -I 'refrain filter' -cf t.rfn tree
        mkdir out; tar -I 'refrain filter' -xf t.rfn -C out");
    sandbox.assert_same("tree", "out/tree");
    assert!(sandbox.size("t.rfn") < 30_000);
    assert_eq!(sandbox.sh("refrain filter </dev/null | refrain filter -d").text(), "");
    sandbox.try_sh("refrain pack tree -o - | refrain filter -d").fails_saying("exactly one file");
    let cut = sandbox.try_sh("head -c 3000 t.rfn | refrain filter -d").fails_saying("cut off");
    assert_eq!(cut.text(), "");
}
