//! `parse`, and the paper's parser in `pack`.

use refrain_fixtures::data::{edited, noise, prose};

use refrain_archive::analysis::{Algorithm, ExactMethod, ParseOptions, Subject};

use crate::support::Sandbox;

#[test]
fn the_papers_example_gives_the_papers_phrases() {
    let sandbox = Sandbox::new();
    sandbox.write("text", "ababbabbaabbabbaababa");
    let parsed = sandbox.refrain("parse text --epsilon 0.455 --no-extend --phrases");
    assert_eq!(parsed.lines(), ["0 97", "0 98", "1 2", "2 5", "3 9", "1 3"]);
    let figures = sandbox.refrain("parse text --parser exact --json").says("of memory");
    assert_eq!(
        ["n", "phrases", "passes", "bytes_scanned"].map(|key| figures.number(key)),
        [21, 6, 1, 21]
    );
}

fn replay(phrases: &[&str]) -> Vec<u8> {
    let mut text = Vec::new();
    for (source, length) in phrases.iter().map(|line| line.split_once(' ').unwrap()) {
        match [source, length].map(|number| number.parse::<usize>().unwrap()) {
            [0, byte] => text.push(byte as u8),
            [source, length] => {
                (source - 1..source - 1 + length).for_each(|at| text.push(text[at]))
            }
        }
    }
    text
}

#[test]
fn every_parsers_phrases_spell_the_file() {
    let sandbox = Sandbox::new();
    let versions = [prose(1, 9000), noise(2, 500), edited(&prose(1, 9000), 3, 9)].concat();
    for text in [vec![], vec![7], vec![0; 5000], versions] {
        sandbox.write("text", &text);
        for options in ["", "--epsilon 0.3", "--no-extend", "--parser sampled", "--parser exact"] {
            let phrases = sandbox.refrain(&format!("parse text --phrases {options}"));
            assert!(replay(&phrases.lines()) == text, "{options}");
            let figures = sandbox.sh(&format!("cat text | refrain parse - --json {options}"));
            assert_eq!(figures.number("phrases"), phrases.lines().len() as u64);
        }
    }
}

#[test]
fn compare_sets_the_parsers_against_z() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 50_000));
    let runs = sandbox.refrain("parse text --compare --json").json_lines();
    let over_z: Vec<_> = runs.iter().map(|run| run["phrases_over_z"].as_f64().unwrap()).collect();
    assert!(over_z[0] > 1.0 && over_z[1] > 1.0 && over_z[2] == 1.0, "{over_z:?}");
    let table = sandbox.refrain("parse text --compare");
    let names: Vec<_> = table.lines().iter().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(names, ["parser", "paper", "sampled", "exact"]);
}

#[test]
fn the_exact_parse_names_its_method_and_fits_the_memory_given() {
    let sandbox = Sandbox::new();
    let versions = (0..20).flat_map(|seed| edited(&prose(1, 40_000), seed, 5));
    sandbox.write("text", Vec::from_iter(versions));
    let parse = |options: &str| sandbox.run(&format!("parse text --threads 2 {options}"));
    let lengths = |options: &str, method: &str| {
        let parsed = parse(&format!("--parser exact --phrases {options}")).exits(0).says(method);
        assert!(replay(&parsed.lines()) == sandbox.read("text"));
        Vec::from_iter(parsed.lines().iter().map(|line| line.split(' ').nth(1).unwrap().to_owned()))
    };
    let whole = lengths("", "suffix-array");
    assert_eq!(lengths("--memory 4M", "prefix-free"), whole);
    assert_eq!(lengths("--method prefix-free", "prefix-free"), whole);
    parse("--parser exact --method suffix-array --memory 4M").fails_saying("not enough memory");
    parse("--method prefix-free").exits(2).says("--parser exact");
    parse("--parser exact --memory 500K").fails_saying("needed, 512000 available");

    let exact = &parse("--compare --json --memory 8M").exits(0).json_lines()[2];
    assert_eq!((&exact["method"], &exact["phrases"]), (&"prefix-free".into(), &whole.len().into()));
    assert!(exact["memory"].as_u64().unwrap() < 4 << 20);
}

#[test]
fn the_library_can_insist_on_either_exact_method() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 30_000));
    let subject = Subject::open(sandbox.path("text")).unwrap();
    let phrases = [ExactMethod::SuffixArray, ExactMethod::PrefixFree].map(|method| {
        let options = ParseOptions::new(Algorithm::Exact).exact_method(method);
        let parsed = subject.parse(&options, &()).unwrap();
        assert_eq!(parsed.method, Some(method));
        parsed.phrases
    });
    assert_eq!(phrases[0], phrases[1]);
}

#[test]
fn too_much_work_or_memory_is_refused_at_once() {
    let sandbox = Sandbox::new();
    sandbox.sh("truncate -s 1T huge; seq 2000000 > large");
    sandbox
        .run("parse huge --parser exact --method suffix-array")
        .fails_saying("not enough memory");
    sandbox.run("parse large --parser exact --memory 8M").fails_saying("not enough memory");
    for command in ["parse", "pack"] {
        let refused = sandbox.run(&format!("{command} large --epsilon 0.9"));
        refused.fails_saying("would do").says("--force");
        for epsilon in ["0", "1.5", "-1", "nan"] {
            sandbox.run(&format!("{command} large --epsilon {epsilon}")).exits(2).says("at most 1");
        }
    }
    assert_eq!(sandbox.names(""), ["huge", "large"]);
}

#[test]
fn the_papers_parser_writes_an_ordinary_archive() {
    for (options, epsilon) in [("--parser paper", None), ("--epsilon 0.2", Some(0.2))] {
        let sandbox = Sandbox::with_tree();
        sandbox.assert_round_trip("tree", options);
        let stat = sandbox.refrain("stat tree.rfn --json");
        assert_eq!(
            (&stat.json()["parser"], stat.json()["epsilon"].as_f64()),
            (&"paper".into(), epsilon)
        );
        assert!(stat.number("passes") > 5 && stat.number("literal_bytes") < 66_000);

        let before = sandbox.size("tree.rfn");
        sandbox.sh(&format!(
            "tail -c +9 tree/v1/README | refrain pack - -o tree.rfn --append {options}
            refrain cat tree.rfn stdin | cmp - <(tail -c +9 tree/v1/README)"
        ));
        assert!(sandbox.size("tree.rfn") - before < 600);
    }
}
