//! `--gitignore`, against git itself.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::support::Sandbox;

fn with_git() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("git config --global user.name test; git config --global user.email test@invalid
        git config --global protocol.file.allow always");
    sandbox
}

/// All but the folders and `.git` of what is packed of `folder`, by their paths from there.
fn ours(sandbox: &Sandbox, folder: &str) -> BTreeSet<String> {
    let script = format!("cd '{folder}'; refrain pack . --gitignore -o - | refrain list - --json");
    let objects = sandbox.sh(&script).json_lines().into_iter();
    let files = objects.filter(|object| object["type"] != "directory");
    let paths = files.map(|file| file["path"].as_str().unwrap().to_owned());
    paths.filter(|path| !path.split('/').any(|part| part == ".git")).collect()
}

fn gits(sandbox: &Sandbox, folder: &str) -> BTreeSet<String> {
    let listed = sandbox.sh(&format!("cd '{folder}'; git ls-files -coz --exclude-standard"));
    listed.text().split_terminator('\0').map(String::from).collect()
}

const NAMES: [&str; 14] =
    ["a", "b", "ab", "C", "a.c", "b.o", "é", "a b", "a ", "{a,b}", "[a]", "!a", "#a", "a*"];
const PIECES: [&str; 31] = [
    "a",
    "a",
    "b",
    "C",
    "é",
    ".c",
    ".o",
    "*",
    "*",
    "*",
    "**",
    "**",
    "/",
    "/",
    "/",
    "/",
    "?",
    "[ab]",
    "[!a]",
    "[a-c]",
    "[[:upper:]]",
    "[",
    "]",
    "{a,b}",
    " ",
    "\\ ",
    "\\",
    "\\!",
    "\\#",
    "#",
    "\\*",
];

fn random_patterns(rng: &mut Rng) -> String {
    let line = |_| {
        let pieces: String = (0..rng.usize(1..5)).map(|_| rng.choice(PIECES).unwrap()).collect();
        let negation = if rng.u8(..4) == 0 { "!" } else { "" };
        format!("{negation}{pieces}{}", rng.choice(["\n", "\n", "\n", "\r\n"]).unwrap())
    };
    // The manual and git disagree about `a**/b`, so another release of git may differ.
    let is_settled = |line: &String| {
        let stars = line.find(['*', '?', '[', '\\']).filter(|&at| line[at..].starts_with("**"));
        let start = stars.map_or("", |at| line[..at].strip_prefix('!').unwrap_or(&line[..at]));
        start.is_empty() || start.ends_with('/')
    };
    (0..5).map(line).filter(is_settled).collect()
}

fn random_tree(sandbox: &Sandbox, rng: &mut Rng, folder: &str, folders: &mut Vec<String>) {
    folders.push(folder.into());
    if rng.bool() {
        sandbox.write(format!("{folder}/.gitignore"), random_patterns(rng));
    }
    for name in rng.choose_multiple(NAMES, 5) {
        let path = format!("{folder}/{name}");
        match rng.usize(..2 + 2 * folder.matches('/').count().pow(2)) {
            0 => random_tree(sandbox, rng, &path, folders),
            _ => sandbox.write(path, ""),
        }
    }
}

#[test]
fn random_patterns_select_what_git_does() {
    let (sandbox, mut ignored) = (with_git(), 0);
    let rounds = std::env::var("GITIGNORE_ROUNDS").map_or(80, |count| count.parse().unwrap());
    for seed in 0..rounds {
        let (mut rng, mut folders, top) = (Rng::with_seed(seed), Vec::new(), format!("r{seed}"));
        random_tree(&sandbox, &mut rng, &top, &mut folders);
        let all = sandbox.sh(&format!("cd {top}; find . -type f | sort; git init -q"));
        sandbox.write(format!("{top}/.git/info/exclude"), random_patterns(&mut rng));
        sandbox.write("../.config/git/ignore", random_patterns(&mut rng));
        sandbox.write("tracked", rng.choose_multiple(all.lines(), 3).join("\n"));
        sandbox.sh(&format!(
            "cd {top}; git config core.ignoreCase {}; git update-index --add --stdin < ../tracked",
            seed % 5 == 0
        ));
        let show = format!("grep -r --include '*ignore' --include exclude . {top} ~/.config");
        let patterns = || sandbox.sh(&show).text().to_owned();
        for folder in [&top, rng.choice(&folders).unwrap()] {
            assert_eq!(
                ours(&sandbox, folder),
                gits(&sandbox, folder),
                "seed {seed}, in {folder}: {}",
                patterns()
            );
        }
        ignored += all.lines().len() - gits(&sandbox, &top).len();
    }
    assert!(ignored > 3 * rounds as usize, "the patterns match too little to test anything");
}

#[test]
fn tracked_files_stay_in_every_form_of_index() {
    for (init, then) in [
        ("", ":"),
        ("--object-format sha256", ":"),
        ("", "git update-index --index-version 4"),
        ("", "git update-index --split-index; touch build/later.log; git add -f build/later.log"),
        ("", "git commit -qm one; git sparse-checkout set --sparse-index src"),
        ("--separate-git-dir ../elsewhere", ":"),
        ("", "echo 'a.c' > ~/mine; git config core.excludesFile '~/mine'"),
    ] {
        let sandbox = with_git();
        sandbox.sh(&format!(
            "mkdir -p p/{{src,build}}; cd p; git init -q {init}; printf '*.log\\nbuild/\\n' > .gitignore
            touch {{src,build}}/{{kept,junk}}.log src/a.c; git add -f .gitignore */kept.log; {then}"
        ));
        let mut expected = gits(&sandbox, "p");
        expected.retain(|path| sandbox.has(&format!("p/{path}")));
        assert!(expected.contains("src/kept.log") && !expected.contains("src/junk.log"));
        assert_eq!(ours(&sandbox, "p"), expected, "{init} {then}");
    }
}

#[test]
fn worktrees_and_submodules_have_their_own_rules() {
    let sandbox = with_git();
    sandbox.sh("git init -q lib; cd lib; echo '*.tmp' > .gitignore; touch kept.tmp a.log
        git add -f .; git commit -qm one; cd ..
        git init -q p; cd p; printf '*.log\\nvendor/\\n' > .gitignore; echo local >> .git/info/exclude
        git submodule -q add -f ../lib vendor/lib; git add .; git commit -qm one
        git worktree add -q ../linked; echo private >> .git/modules/vendor/lib/info/exclude
        touch {.,../linked,vendor/lib}/{local,private,new.log,new.tmp}");
    for folder in ["linked", "p/vendor/lib"] {
        let mut expected = gits(&sandbox, folder);
        expected.remove("vendor/lib");
        assert_eq!(ours(&sandbox, folder), expected, "{folder}");
    }
    let inner = gits(&sandbox, "p/vendor/lib").into_iter().map(|path| format!("vendor/lib/{path}"));
    let outer = gits(&sandbox, "p").into_iter().filter(|path| path != "vendor/lib");
    assert_eq!(ours(&sandbox, "p"), outer.chain(inner).collect());
    sandbox.sh(
        "refrain pack p --gitignore; refrain verify p.rfn --against . --gitignore
        touch p/vendor/lib/more.log; fails refrain verify p.rfn --against . --gitignore --ignore-times",
    );
}

#[test]
fn an_input_that_an_outer_repository_ignores_is_warned_of() {
    let sandbox = with_git();
    sandbox.sh("git init -q home; echo '*' > home/.gitignore; mkdir home/p; touch home/p/{a,b}");
    sandbox.refrain("pack -q home/p --gitignore").says("home/p: git ignores it, by line 1 of /");
    sandbox
        .sh("git -C home add -f p/a; refrain pack -qf home/p --gitignore")
        .says("git ignores it");
    assert_eq!(sandbox.refrain("list p.rfn").lines(), ["home/p", "home/p/a"]);
    sandbox.sh("git init -q home/p");
    assert_eq!(ours(&sandbox, "home/p"), ["a".into(), "b".into()].into());
}

#[test]
fn nothing_is_left_out_of_a_repository_whose_index_cannot_be_read() {
    let sandbox = with_git();
    sandbox.sh("git init -q p; cd p; echo a > .gitignore; touch a; git add -f a; cp .git/index ..");
    let index = sandbox.read("index");
    for length in [0, 11, 30, index.len() - 1] {
        sandbox.write("p/.git/index", &index[..length]);
        sandbox.refrain("pack -qf p --gitignore").says("its index cannot be read");
        sandbox.refrain("cat p.rfn p/a");
    }
}

#[test]
fn an_outer_star_is_warned_of_even_if_it_spares_the_folders() {
    let sandbox = with_git();
    sandbox.sh("git init -q; mkdir p; touch p/{a.md,b.c}; echo '*.o' > .gitignore");
    assert_eq!(sandbox.refrain("pack -q p --gitignore").stderr, "");
    for patterns in ["*\n!*/\n!*.md", "p/*\n!*.md"] {
        sandbox.write(".gitignore", patterns);
        sandbox.refrain("pack -qf p --gitignore").says("p: git ignores it, by line 1");
    }
}

#[test]
fn what_is_tracked_stays_behind_a_link_and_without_its_repository() {
    let sandbox = with_git();
    sandbox.sh("git init -q r; mkdir far; touch far/f; cd r; printf 'link/\\n*.o\\n' > .gitignore
        touch t.o; ln -s ../far link; git add -f .; git commit -qm one; git worktree add -q ../w");
    assert!(sandbox.packed_paths("r --gitignore --dereference").contains("r/link/f"));
    sandbox
        .sh("rm -rf r; refrain pack w --gitignore; refrain cat w.rfn w/t.o")
        .says("is not there");
}
