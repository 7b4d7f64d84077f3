//! Help, completions and the manual page.

use crate::support::Sandbox;

/// The commands that `--help` lists.
fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.refrain("--help");
    let listed = help.text().lines().skip_while(|line| *line != "Commands:").skip(1);
    let names =
        listed.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let names: Vec<_> = names.map(String::from).collect();
    assert!(names.contains(&"pack".into()));
    names
}

#[test]
fn every_command_has_an_example_in_its_help_and_its_page() {
    let sandbox = Sandbox::new();
    let whole = sandbox.refrain("man");
    for command in commands(&sandbox) {
        for ran in [format!("{command} --help"), format!("man {command}")] {
            let shown = sandbox.refrain(&ran);
            let (_, examples) = shown.text().split_once("Example").expect(&ran);
            assert!(examples.contains(&format!("refrain {command}")), "{ran}");
        }
        assert!(whole.text().contains(&format!("REFRAIN {}", command.to_uppercase())));
    }
}

#[test]
fn completions_complete() {
    let sandbox = Sandbox::new();
    let completed = sandbox.sh("source <(refrain completions bash); set +u
        COMP_WORDS=(refrain pack --pari); COMP_CWORD=2; _refrain refrain --pari pack
        echo ${COMPREPLY[@]}");
    assert_eq!(completed.text(), "--parity\n");
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        assert!(sandbox.refrain(&format!("completions {shell}")).text().contains("from-tar"));
    }
}

#[test]
fn the_docs_mention_every_option() {
    let sandbox = Sandbox::new();
    let docs = include_str!("../../docs/commands.md");
    for command in commands(&sandbox) {
        let help = sandbox.refrain(&format!("{command} --help"));
        let words = help.text().split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        for option in words.filter(|word| word.starts_with("--")) {
            assert!(docs.contains(option), "{command} {option}");
        }
    }
}

/// Runs the commands in the `console` blocks of `page`, and checks that they print what it shows.
#[track_caller]
fn assert_shows_what_is_printed(page: &str) {
    assert_prints_in(&Sandbox::new(), page);
}

#[track_caller]
fn assert_prints_in(sandbox: &Sandbox, page: &str) {
    let blocks = page.split("```console\n").skip(1);
    let lines = blocks.flat_map(|block| block.lines().take_while(|line| *line != "```"));
    let (commands, shown): (Vec<_>, Vec<_>) = lines.partition(|line| line.starts_with("$ "));
    assert!(!shown.is_empty());
    let script = Vec::from_iter(commands.iter().map(|line| &line[2..])).join("\n");
    assert_eq!(sandbox.sh(&script).lines(), shown);
}

#[test]
fn the_page_on_history_shows_what_its_commands_print() {
    assert_shows_what_is_printed(include_str!("../../docs/history.md"));
}

#[test]
fn the_page_on_unwrapping_shows_what_its_commands_print() {
    assert_shows_what_is_printed(include_str!("../../docs/unwrapping.md"));
}

#[test]
fn the_page_on_git_shows_what_its_commands_print() {
    assert_shows_what_is_printed(include_str!("../../docs/git.md"));
}

#[test]
fn the_page_on_members_shows_what_its_commands_print() {
    assert_shows_what_is_printed(include_str!("../../docs/members.md"));
}

#[test]
#[cfg(feature = "object-store")]
fn the_page_on_backups_shows_what_its_commands_print() {
    let (sandbox, _store) = Sandbox::new().with_store();
    assert_prints_in(&sandbox, include_str!("../../docs/backups.md"));
}
