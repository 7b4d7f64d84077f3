//! `stat`.

use refrain_fixtures::craft::{ArchiveBuilder, file};
use refrain_fixtures::data::noise;
use refrain_format::codec::Method;
use refrain_format::phrases::{Phrase, Segment};
use refrain_format::table::Content;
use serde_json::json;

use crate::support::Sandbox;

#[test]
fn the_figures_add_up() {
    let sandbox = Sandbox::with_tree();
    sandbox.refrain("pack tree --level 3 --memory 1g --parity 2.5%");
    let stat = sandbox.refrain("stat tree.rfn --json");
    let (json, number) = (stat.json(), |key| stat.number(key));
    let sum = |key: &str, field: &str| -> u64 {
        json[key].as_array().unwrap().iter().map(|bucket| bucket[field].as_u64().unwrap()).sum()
    };
    let input = sandbox.sh("cat tree/v?/README tree/v?/src/*").stdout.len() as u64;
    assert_eq!(["files", "directories", "symlinks", "input_bytes"].map(number), [10, 7, 1, input]);
    assert_eq!(number("duplicate_bytes"), 40_000);
    assert_eq!(number("text_bytes"), input - 40_000);
    assert_eq!(number("archive_bytes"), sandbox.size("tree.rfn"));
    let streams = json["streams"].as_object().unwrap().values();
    assert_eq!(streams.map(|bytes| bytes.as_u64().unwrap()).sum::<u64>(), number("archive_bytes"));
    assert_eq!(number("phrases"), number("copies") + sum("literal_runs_by_length", "count"));
    for histogram in ["copies_by_length", "copies_by_distance"] {
        assert_eq!(sum(histogram, "count"), number("copies"));
        assert_eq!(sum(histogram, "bytes") + number("literal_bytes"), number("text_bytes"));
    }
    let settings = ["parser", "level", "entropy", "memory", "parity_percent"].map(|key| &json[key]);
    assert_eq!(json!(settings), json!(["sampled", 3, "zstd", 1 << 30, 2.5]));
    let shown = sandbox.refrain("stat tree.rfn");
    assert!(shown.text().contains("Copies by distance") && shown.text().contains('█'));
}

#[test]
fn far_matches_are_counted_by_the_windows_that_miss_them() {
    const GIB: u64 = 1 << 30;
    let copy = |literals, length, distance| Phrase { literals, length, distance };
    let edges = [(1, 1 << 27), (20, (1 << 27) + 1), (300, 2 * GIB), (4000, 2 * GIB + 1)];
    let segments: [(_, _, &[u8]); 4] = [
        (0..GIB, vec![copy(1, GIB as u32 - 1, 1)], b"x"),
        (GIB..2 * GIB, vec![copy(0, GIB as u32, 1)], b""),
        (2 * GIB..3 * GIB, vec![copy(0, GIB as u32, 1)], b""),
        (
            3 * GIB..3 * GIB + 4321,
            edges.map(|(length, distance)| copy(0, length, distance)).into(),
            b"",
        ),
    ];
    let table = ArchiveBuilder::default()
        .table(vec![Content { size: 3 * GIB + 4321, crc: 0 }], vec![file("f", 0)]);
    let builder = segments.into_iter().fold(table, |builder, (text, phrases, literals)| {
        builder.segment(&Segment { text, phrases }, literals, Method::Stored)
    });
    let sandbox = Sandbox::new();
    sandbox.write("a.rfn", builder.finish(b""));
    let stat = sandbox.refrain("stat a.rfn --json");
    assert_eq!(
        ["matched_beyond_128_mib", "matched_beyond_2_gib"].map(|key| stat.number(key)),
        [4320, 4000]
    );
}

#[test]
fn new_bytes_are_laid_at_the_files_and_folders_that_bring_them() {
    let sandbox = Sandbox::new();
    sandbox.write("t/a/first", noise(1, 50_000));
    sandbox.write("t/b/deep/grown", [noise(1, 50_000), noise(2, 7000)].concat());
    sandbox.write("t/c/same", noise(1, 50_000));
    sandbox.refrain("pack t");
    let shares = |options: &str, key: &str| {
        let json = sandbox.refrain(&format!("stat t.rfn --json {options}")).json();
        let share = |share: &serde_json::Value| json!([share["path"], share["new_bytes"]]);
        json[key].as_array().unwrap().iter().map(share).collect::<serde_json::Value>()
    };
    assert_eq!(shares("--by-dir", "by_dir"), json!([["t", 57_000]]));
    assert_eq!(shares("--by-dir 2", "by_dir"), json!([["t/a", 50_000], ["t/b", 7000], ["t/c", 0]]));
    assert_eq!(shares("--top 2", "top"), json!([["t/a/first", 50_000], ["t/b/deep/grown", 7000]]));
}

#[test]
fn the_page_stands_alone_and_names_stay_text() {
    let sandbox = Sandbox::with_tree();
    sandbox.write("tree/<script>alert('\x1b')<b>/&\"", noise(1, 99_000));
    sandbox.sh("refrain pack tree -o '<i>.rfn'");
    let shown = sandbox.refrain("stat <i>.rfn --html page.html --top 3 --by-dir 2");
    let page = String::from_utf8(sandbox.read("page.html")).unwrap();
    assert!(page.contains(r"&lt;script&gt;alert(&#39;\x1b&#39;)&lt;b&gt;/&amp;&quot;"));
    assert!(page.contains("&lt;i&gt;.rfn") && page.contains("<rect"));
    for absent in ["<script", "<b>", "://", "src=", "href=", "\x1b"] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert!(!shown.text().contains('\x1b'));
    sandbox.run("stat <i>.rfn --html page.html").fails_saying("already exists");
}
