//! Seeded changes to wrapped files and to their recipes.

use std::collections::BTreeSet;

use fastrand::Rng;
use refrain_fixtures::unwrapping::{follow, round_trip, round_trip_as_columns, seeds};
use refrain_fixtures::wrappers::git::{Hash, Link, Pack, Step, Type, delta};

/// Changes a byte, mostly near an end, where the headers are; or drops, adds or repeats some.
fn change(rng: &mut Rng, bytes: &mut Vec<u8>) {
    let near = rng.usize(..=bytes.len().min(300));
    let at = [near, bytes.len() - near, rng.usize(..=bytes.len())][rng.usize(..3)];
    let end = bytes.len().min(at + rng.usize(1..30));
    match rng.u8(..8) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..end)),
        2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        3 => bytes.insert(at, rng.u8(..)),
        4 => bytes[at..end].fill(0xff),
        _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << rng.u8(..8)),
    }
}

#[test]
fn a_changed_file_is_left_alone_or_comes_back() {
    let mut rng = Rng::with_seed(1);
    let mut outcomes = BTreeSet::new();
    for files in seeds() {
        let whole = round_trip(&files);
        assert!(whole.len() >= files.len());
        // What lies inside is tried too, since checksums guard it from changes to the outer file.
        let distinct = BTreeSet::from_iter(whole.iter().map(|inner| vec![inner.file.clone()]));
        let sets = distinct.into_iter().chain([files]);
        for files in sets.flat_map(|files| std::iter::repeat_n(files, 12)) {
            let mut changed = files.clone();
            let chosen = rng.usize(..files.len());
            change(&mut rng, &mut changed[chosen]);
            outcomes.insert(round_trip(&changed).is_empty());
        }
    }
    assert_eq!(outcomes.len(), 2);
}

#[test]
fn a_changed_recipe_is_refused_or_gives_the_same_file() {
    let mut rng = Rng::with_seed(2);
    let mut errors = BTreeSet::new();
    let mut all = Vec::from_iter(
        seeds().iter().flat_map(|it| [round_trip(it), round_trip_as_columns(it)]).flatten(),
    );
    all.sort_by(|a, b| a.parts.cmp(&b.parts));
    all.dedup_by(|a, b| a.parts == b.parts);
    let kinds = BTreeSet::from_iter(all.iter().map(|apart| apart.parts[0][0]));
    assert_eq!(kinds, (1..=18).collect());
    for apart in all {
        for _ in 0..40 {
            let mut parts = apart.parts.clone();
            let part =
                if rng.u8(..5) > 0 && parts[0][0] != 10 { 0 } else { rng.usize(..parts.len()) };
            change(&mut rng, &mut parts[part]);
            match apart.follow(&parts) {
                Ok(file) => assert!(file == apart.file),
                Err(error) => drop(errors.insert(error)),
            }
        }
    }
    assert!(errors.len() > 15, "{errors:?}");
}

#[test]
fn a_pack_comes_back_whatever_its_objects_hold() {
    let mut rng = Rng::with_seed(3);
    for hash in [Hash::Sha1, Hash::Sha256].repeat(40) {
        let name = hash.of(b"base");
        let mut objects = vec![b"base".to_vec()];
        for _ in 0..12 {
            let steps =
                [Step::Copy(0..rng.usize(1..70_000)), Step::Insert(&name), Step::Copy(9..99)];
            let mut object = delta(rng.usize(..100), &steps[rng.usize(..3)..]);
            (0..rng.u8(..3)).for_each(|_| change(&mut rng, &mut object));
            objects.push(object);
        }
        let pack = Pack::of_any_objects(hash, &objects);
        assert!(!round_trip(&[pack.to_bytes(), pack.index(), pack.reverse_index()]).is_empty());
    }
}

#[test]
fn any_objects_with_sound_deltas_go_into_a_store() {
    let mut rng = Rng::with_seed(5);
    let words = [
        "tree &\n",
        "parent &\n",
        "object &\n",
        "100644 a\0@",
        "40000 b\0@",
        "160000 c\0@",
        "committer a> 12\n",
        "\x01",
        "la ",
    ];
    let mut stored = 0;
    for hash in [Hash::Sha1, Hash::Sha256].repeat(60) {
        let mut object = || {
            let choice = rng.u8(..);
            let own = [&words[..3], &words[3..6], &words[..]][usize::from(choice % 6).min(2)];
            [choice]
                .into_iter()
                .chain((0..rng.u8(..5)).flat_map(|_| rng.choice(own).unwrap().bytes()))
                .collect()
        };
        let pack = Pack::of_any_history(hash, &Vec::from_iter((0..25).map(|_| object())));
        stored += usize::from(
            round_trip(&[pack.to_bytes(), pack.index()]).iter().any(|it| it.needs_store()),
        );
    }
    // The rest have a delta against the first of two equal objects.
    assert!(stored > 80, "{stored}");
}

/// The recipe for the names of `pack`, whose objects have `names`.
fn names_recipe(pack: &Pack, names: &[Vec<u8>]) -> Vec<u8> {
    let all = round_trip_as_columns(&[pack.to_bytes(), pack.index()]);
    let names = all.into_iter().find(|apart| apart.file == names.concat());
    names.expect("the names are computed").parts.remove(0)
}

/// A tree may be a delta against one that names it, at any remove.
#[test]
fn names_are_computed_however_trees_and_their_bases_are_entangled() {
    let mut rng = Rng::with_seed(4);
    for hash in [Hash::Sha1, Hash::Sha256].repeat(20) {
        let mut trees = Vec::from_iter((0..4).map(|leaf| vec![leaf]));
        for number in 4..30 {
            let mut named = || hash.name(Type::Tree, &trees[rng.usize(..trees.len())]);
            trees.push([vec![number], named(), named()].concat());
        }
        rng.shuffle(&mut trees[4..]);
        let mut pack = Pack::new(hash);
        let mut names: Vec<Vec<u8>> = Vec::new();
        for tree in &trees {
            let link = rng.choice([None, Some(Link::Offset), Some(Link::Name)]).unwrap();
            names.push(match link.filter(|_| names.len() >= 4) {
                Some(link) => {
                    pack.add_delta(link, &names[rng.usize(..names.len())], &[Step::Insert(tree)])
                }
                None => pack.add(Type::Tree, tree),
            });
        }
        assert!(names_recipe(&pack, &names).len() < names.concat().len());
    }
}

#[test]
fn more_bases_than_memory_holds_wait_for_their_deltas() {
    let mut pack = Pack::new(Hash::Sha1);
    let mut names = vec![pack.add(Type::Blob, &refrain_fixtures::data::prose(1, 16_000))];
    for base in [0; 300].into_iter().chain(1..=300) {
        let own = names.len().to_string();
        let steps = [Step::Insert(own.as_bytes()), Step::Copy(0..15_900)];
        names.push(pack.add_delta(Link::Offset, &names[base], &steps));
    }
    assert_eq!(names_recipe(&pack, &names), [9, 0, 0], "no name is given");
}

#[test]
fn a_stream_cannot_have_endless_empty_pieces() {
    // A zlib recipe with an empty header, and 17 pieces of no text.
    let recipe = [&[2, 2, 0, 0, 33][..], &[6 * 4 + 1, 0].repeat(16), &[6 * 4]].concat();
    let refused = follow(&[recipe, Vec::new()], 1000, 0).unwrap_err();
    assert_eq!(refused.to_string(), "it holds more than 16 pieces in a stream");
}
