//! Packs a tree, then lists, reads, verifies and unpacks the archive, all in a temporary folder.
//!
//! `cargo run -p refrain-archive --example round_trip -- TREE`

use std::error::Error;
use std::ops::ControlFlow;

use refrain_archive::{
    Archive, EntryType, PackOptions, Packer, Progress, Selection, UnpackOptions, escape,
};

fn main() -> Result<(), Box<dyn Error>> {
    let tree = std::env::args_os().nth(1).ok_or("name a tree to pack")?;
    let folder = tempfile::tempdir()?;
    let (path, restored) = (folder.path().join("tree.rfn"), folder.path().join("restored"));

    let show = |progress: Progress| {
        eprint!("\r{:?} {:<20}", progress.stage, progress.done);
        ControlFlow::Continue(())
    };
    let packed = Packer::new(PackOptions::default()).path(tree).create(&path, &show)?;
    eprintln!();
    println!("{} bytes became {}", packed.input_bytes, packed.archive_bytes);
    if packed.problems > 0 {
        println!("{} inputs were skipped or changed", packed.problems);
    }

    let archive = Archive::open(&path)?;
    let entries = archive.entries(&Selection::all())?;
    let files = entries.iter().filter(|entry| entry.entry_type() == EntryType::File);
    if let Some(largest) = files.max_by_key(|file| file.size()) {
        let mut bytes = Vec::new();
        archive.read_file(largest.path(), &mut bytes, &())?;
        println!("the largest file is {}, with {} bytes", escape(largest.path()), bytes.len());
    }

    println!("{} files are intact", archive.verify(&())?.files);
    archive.unpack(&restored, &UnpackOptions::default(), &())?;
    println!("the unpacked tree has {} differences", archive.compare(&restored, &())?.len());
    Ok(())
}
