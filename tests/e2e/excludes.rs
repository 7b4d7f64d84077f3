//! Choosing what is packed: globs, lists and `.gitignore`.

use crate::support::Sandbox;

fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    for file in ["a.c", "a.o", "build/x", "lib/build", "lib/b.o", "lib/keep.o", "é b", ".git/HEAD"]
    {
        sandbox.write(format!("p/{file}"), file);
    }
    sandbox
}

/// The files that are packed with these arguments, without the `p/`.
fn packed(sandbox: &Sandbox, arguments: &str) -> String {
    let objects = sandbox.sh(&format!("refrain pack {arguments} -o - | refrain list - --json"));
    let files = objects.json_lines().into_iter().filter(|object| object["type"] == "file");
    let paths: Vec<_> = files.map(|file| file["path"].as_str().unwrap()[2..].to_owned()).collect();
    paths.join(",")
}

#[test]
fn globs_leave_out_files_and_folders() {
    let sandbox = project();
    for (options, kept) in [
        ("", ".git/HEAD,a.c,a.o,build/x,lib/b.o,lib/build,lib/keep.o,é b"),
        ("--exclude '*.o' --exclude .git", "a.c,build/x,lib/build,é b"),
        ("--exclude build --exclude '*.?'", ".git/HEAD,é b"),
        ("--exclude build/ --exclude '*.?'", ".git/HEAD,lib/build,é b"),
        ("--exclude './p/*.?' --exclude 'lib/b*'", ".git/HEAD,build/x,lib/keep.o,é b"),
    ] {
        assert_eq!(packed(&sandbox, &format!("p {options}")), kept, "{options}");
    }
}

#[test]
fn gitignore_files_count_only_when_asked() {
    let sandbox = project();
    sandbox.write("p/.gitignore", "*.o\n/build\nHEAD\n.gitignore\n");
    sandbox.write("p/lib/.gitignore", "!keep.o\n");
    sandbox.write("p/.git/info/exclude", "a.c\n");
    let kept = ".git/HEAD,.git/info/exclude,lib/build,lib/keep.o,é b";
    assert_eq!(packed(&sandbox, "p --gitignore"), kept);
    assert_eq!(packed(&sandbox, "p/lib --gitignore"), "lib/build,lib/keep.o");
    assert_eq!(packed(&sandbox, "p").split(',').count(), 11);
}

#[test]
fn lists_work_however_they_were_saved() {
    let sandbox = project();
    let saved = |lines: [&str; 2]| {
        let windows = format!("\u{feff}{}\r\n\r\n{} \r\n", lines[0], lines[1]);
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        [lines.join("\n").into_bytes(), windows.into_bytes(), little, big]
    };
    for (paths, globs) in saved(["p/build", "p/é b"]).into_iter().zip(saved(["*.*", "é b"])) {
        sandbox.write("paths", paths);
        sandbox.write("globs", globs);
        assert_eq!(packed(&sandbox, "--files-from paths"), "build/x,é b");
        assert_eq!(packed(&sandbox, "p --exclude-from globs"), "build/x,lib/build");
    }
}

#[test]
fn a_list_may_come_from_find() {
    let sandbox = project();
    sandbox.write("p/two\nlines.c", "");
    sandbox.sh("find p -name '*.c' -print0 > list");
    assert_eq!(packed(&sandbox, "--files-from - --null < list"), "a.c,two\nlines.c");
    sandbox.run("pack --files-from list -o a.rfn").fails_saying("add --null");
    sandbox.run("pack --files-from /dev/null -o a.rfn").fails_saying("names nothing");
}

#[test]
fn only_an_absolute_glob_sees_the_folders_above_an_input() {
    let sandbox = project();
    let all = packed(&sandbox, "p");
    assert_eq!(packed(&sandbox, "$PWD/p --exclude 'work/**'"), all);
    for input in ["p", "$PWD/p", "$PWD/p/", "../work/p"] {
        let kept = packed(&sandbox, &format!("{input} --exclude $PWD/p/build"));
        assert_eq!(kept, all.replace("build/x,", ""), "{input}");
    }
}

#[test]
fn a_wildcard_matches_a_character_in_every_glob() {
    let sandbox = project();
    assert_eq!(packed(&sandbox, "p --exclude '? b' --exclude '*.?' --exclude build"), ".git/HEAD");
    assert_eq!(packed(&sandbox, "p --exclude '[!é]*[!bp]'"), "é b");
    sandbox.refrain("pack p");
    for glob in ["p/?[!i]b", "*/[èé]?b"] {
        assert_eq!(sandbox.refrain(&format!("list p.rfn {glob}")).lines(), ["p/é b"]);
    }
}

#[test]
fn a_list_can_take_paths_back_in() {
    let sandbox = project();
    sandbox.write("p/!x", "");
    sandbox.write("p/build/y", "");
    sandbox.write("list", ".git\n*.o\n!keep.o\nbuild\n!build/x\n\\!x\n");
    let kept = "a.c,build/x,lib/keep.o,é b";
    assert_eq!(packed(&sandbox, "p --exclude-from list"), kept);
    assert_eq!(packed(&sandbox, "--exclude-from list --from-tar <(tar c p)"), kept);
    sandbox.sh(
        "refrain pack p --exclude-from list; refrain verify p.rfn --against . --exclude-from list",
    );
    assert!(!packed(&sandbox, "p --exclude '!x'").contains("!x"));
}

#[test]
fn an_absolute_glob_sees_through_links() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p 'real[1]/p/d'; ln -s 'real[1]' home; touch home/p/{keep,d/secret}");
    for (input, glob) in [
        ("p", "$PWD/p/d/secret"),
        ("p", "$PWD/*/d/s*"),
        ("$PWD/p", "$(pwd -P)/p/d/secret"),
        ("../home/p", "$PWD/p/d/secret"),
        ("p p/d/secret", "$PWD/p/d/secret"),
    ] {
        let script =
            format!("cd home; refrain pack {input} --exclude \"{glob}\" -o - | refrain list -");
        assert_eq!(sandbox.sh(&script).lines(), ["p", "p/d", "p/keep"], "{input} {glob}");
    }
}

#[test]
fn a_line_that_starts_with_a_hash_is_a_glob_if_it_can_be_and_otherwise_a_comment() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir p; touch p/{'#a#',b.log,c}");
    sandbox
        .write("list", b"# of [no-cache] builds\n  # {a\n# caf\xe9\n# ends with \\\n#*#\n*.log\n");
    assert_eq!(packed(&sandbox, "p --exclude-from list"), "c");
    sandbox.sh("refrain pack p; echo '# Logs' >> list");
    assert_eq!(sandbox.refrain("repack -q p.rfn -o new --exclude-from list").stderr, "");
    sandbox.write("list", "a [no-cache] # b\n");
    sandbox.run("pack p -f --exclude-from list").exits(2).says("bad glob");
}
