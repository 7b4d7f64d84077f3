//! Seeded random trees, through the library.

use std::ops::ControlFlow;
use std::sync::Mutex;

use fastrand::Rng;
use refrain_archive::{
    Archive, Entropy, PackOptions, Packer, Progress, Selection, Stage, UnpackOptions,
};
use refrain_fixtures::data::{edited, noise, prose};

use crate::support::Sandbox;

/// Files of every texture, many of them edits or splices of earlier ones.
fn random_files(rng: &mut Rng, largest_log: u32) -> Vec<(String, Vec<u8>)> {
    let mut files: Vec<(String, Vec<u8>)> = Vec::new();
    for number in 0..rng.usize(1..25) {
        let (seed, log) = (rng.u64(..), rng.u32(..=largest_log));
        let length = rng.usize(..=1 << log);
        let earlier = rng.choice(&files).map_or(&[][..], |file| &file.1);
        let bytes = match rng.u8(..8) {
            0 => noise(seed, length),
            1 => prose(seed, length),
            2 => noise(seed, rng.usize(1..40)).into_iter().cycle().take(length).collect(),
            3 => noise(seed, length).iter().map(|byte| b"ACGT"[usize::from(byte % 4)]).collect(),
            4 => earlier.to_vec(),
            5 => [&earlier[rng.usize(..=earlier.len())..], &prose(seed, length), earlier].concat(),
            _ => edited(earlier, seed, rng.usize(..30)),
        };
        let folders: String = (0..rng.usize(..3)).map(|_| format!("d{}/", rng.u8(..3))).collect();
        files.push((format!("t/{folders}f{number}"), bytes));
    }
    files
}

fn random_options(rng: &mut Rng) -> PackOptions {
    let options = PackOptions::default().level(rng.u8(1..=6)).memory(8 << 20);
    match rng.u8(..8) {
        0 => options.entropy(Entropy::None),
        1 => options.level(9),
        4 => options.level(rng.u8(7..=8)),
        2 => options.epsilon(0.1),
        3 => options.parity_percent(3.0),
        _ => options,
    }
}

#[test]
fn random_trees_come_back_whole_in_part_and_file_by_file() {
    for seed in 0..80 {
        let (sandbox, mut rng) = (Sandbox::new(), Rng::with_seed(seed));
        let files = random_files(&mut rng, if seed % 8 == 0 { 22 } else { 15 });
        let path = sandbox.path("a.rfn");
        for batch in files.chunks(rng.usize(8..30)) {
            batch.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
            Packer::new(random_options(&mut rng))
                .path(sandbox.path("t"))
                .append(&path, &())
                .unwrap();
        }
        let archive = Archive::open(&path).unwrap().with_threads(rng.usize(1..4));
        assert_eq!(archive.verify(&()).unwrap().files, files.len() as u64, "seed {seed}");
        archive.unpack(sandbox.path("all"), &UnpackOptions::default(), &()).unwrap();
        sandbox.assert_same("t", "all/t");

        let some = rng.choose_multiple(&files, 3);
        let options =
            UnpackOptions::default().select(Selection::of(some.iter().map(|file| &file.0)));
        archive.unpack(sandbox.path("some"), &options, &()).unwrap();
        for (name, bytes) in some {
            let mut read = Vec::new();
            archive.read_file(name, &mut read, &()).unwrap();
            assert!(read == *bytes && sandbox.read(format!("some/{name}")) == read, "seed {seed}");
        }
    }
}

#[test]
fn neither_threads_nor_the_order_of_creation_change_an_archive() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let mut files = random_files(&mut rng, if seed % 3 == 0 { 22 } else { 16 });
        let options = random_options(&mut rng).mtime(std::time::UNIX_EPOCH);
        let archives = [1, 2, 7].map(|threads| {
            let (sandbox, mut archive) = (Sandbox::new(), Vec::new());
            rng.shuffle(&mut files);
            files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
            let packer = Packer::new(options.clone().threads(threads));
            packer.path(sandbox.path("t")).write(&mut archive, &()).unwrap();
            archive
        });
        assert!(archives[0] == archives[1] && archives[0] == archives[2], "seed {seed}");
    }
}

/// The text is several times the packer's memory, so workers read old pages in any order.
#[test]
fn chunks_that_are_parsed_side_by_side_give_the_archive_of_one_thread() {
    let sandbox = Sandbox::new();
    let mut version = [noise(1, 1 << 20), prose(2, 2 << 20), vec![0; 300_000]].concat();
    for number in 0..6 {
        version = edited(&version, number, 300);
        sandbox.write(format!("{}/{number}", if number < 4 { "t" } else { "later" }), &version);
    }
    for options in ["--level 1", "--level 5", "--level 1 --entropy bwt"] {
        sandbox.sh(&format!(
            "for n in 1 2 16; do
                refrain pack t -o $n.rfn -f --memory 8M --threads $n {options}
                refrain pack later -o $n.rfn --append --memory 8M --threads $n {options}
            done
            cmp 1.rfn 2.rfn; cmp 1.rfn 16.rfn
            rm -rf out; refrain unpack 1.rfn -C out --threads 16"
        ));
        sandbox.assert_same("t", "out/t");
        sandbox.assert_same("later", "out/later");
        assert!(sandbox.size("1.rfn") < 3 << 20, "{options}");
    }
}

/// The distance is past both the packer's memory and all that a reader keeps at hand.
#[test]
fn an_edit_met_again_far_later_costs_under_one_percent() {
    let sandbox = Sandbox::new();
    let early = noise(1, 4 << 20);
    sandbox.write("t/a", &early);
    sandbox.write("t/b", noise(2, 100 << 20));
    sandbox.write("t/c", edited(&early, 3, 20));
    sandbox.assert_round_trip("t", "--memory 8M");
    assert!(sandbox.size("t.rfn") - (104 << 20) < (4 << 20) / 100);
}

#[test]
fn noise_grows_by_under_a_thousandth() {
    for level in [1, 5, 9] {
        let (data, mut archive) = (noise(1, 4 << 20), Vec::new());
        let packer = Packer::new(PackOptions::default().level(level)).stream("f", &data[..]);
        packer.write(&mut archive, &()).unwrap();
        assert!(archive.len() < data.len() + data.len() / 1000);
    }
}

#[test]
fn progress_counts_up_to_the_input() {
    let (sandbox, heard) = (Sandbox::with_tree(), Mutex::new(Vec::new()));
    let observer = |progress: Progress| {
        heard.lock().unwrap().extend((progress.stage == Stage::Packing).then_some(progress));
        ControlFlow::Continue(())
    };
    let packer = Packer::new(PackOptions::default()).path(sandbox.path("tree"));
    let input_bytes = packer.write(std::io::sink(), &observer).unwrap().input_bytes;
    let heard = heard.into_inner().unwrap();
    assert!(heard.is_sorted_by_key(|progress| progress.done));
    assert_eq!(
        heard.last().map(|last| (last.done, last.total)),
        Some((input_bytes, Some(input_bytes)))
    );
}
