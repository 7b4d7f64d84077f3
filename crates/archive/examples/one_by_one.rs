//! Times reading 1,000 small files of an archive one by one, against one `verify` of it.
//!
//! `cargo run --release --example one_by_one -- ARCHIVE`

use std::error::Error;
use std::io;
use std::path::PathBuf;
use std::time::Instant;

use refrain_archive::{Archive, EntryType, Selection};

const FILES: usize = 1000;
const SMALL: u64 = 64 << 10;
const RUNS: usize = 5;

type Way<'a> = &'a dyn Fn(&Archive) -> Result<(), Box<dyn Error>>;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("name an archive")?;
    let archive = Archive::open(&path)?;
    let small = archive.iter()?.filter(|entry| {
        entry.entry_type() == EntryType::File && (1..=SMALL).contains(&entry.size())
    });
    let mut files: Vec<PathBuf> = small.map(|entry| entry.path().into()).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut files);
    files.truncate(FILES);

    let drain = |mut file| io::copy(&mut file, &mut io::sink()).map(drop);
    let ways: [(&str, Way); 4] = [
        ("verify", &|archive| Ok(archive.verify(&()).map(drop)?)),
        ("read_file", &|archive| {
            files.iter().try_for_each(|file| Ok(archive.read_file(file, io::sink(), &())?))
        }),
        ("open_file", &|archive| {
            files.iter().try_for_each(|file| Ok(drain(archive.open_file(file)?)?))
        }),
        ("for_each_file", &|archive| {
            Ok(archive.for_each_file(&Selection::of(&files), |_, file| drain(file), &())?)
        }),
    ];
    // The ways take turns, each on an archive that is newly opened, and the least time counts.
    let mut least = [f64::MAX; 4];
    for _ in 0..RUNS {
        for ((_, way), least) in ways.iter().zip(&mut least) {
            let started = Instant::now();
            way(&Archive::open(&path)?)?;
            *least = least.min(started.elapsed().as_secs_f64());
        }
    }
    for ((name, _), seconds) in ways.iter().zip(least) {
        println!("{name:<14} {seconds:.3} s, {:.2} of verify", seconds / least[0]);
    }
    Ok(())
}
