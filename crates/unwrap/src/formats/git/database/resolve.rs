//! Making each entry whole for its id. The threads share out the trees of deltas.

use super::objects::{Database, StoreView};
use super::scan::{Base, Scan};
use crate::error::Result;
use crate::formats::git::chains::Chains;
use crate::formats::git::ids::Ids;
use crate::formats::git::object::{Id, ObjectType};
use crate::job::Job;
use crate::parallel::each_weighed;

/// About what a tree of deltas comes to, in sizes of its root.
const USUAL_DELTAS: u64 = 8;

/// The deltas, sorted by their bases.
#[derive(Default)]
struct Deltas<'d> {
    by_number: Vec<(u32, u32)>,
    by_id: Vec<(&'d [u8], u32)>,
}

impl Database {
    pub fn new(job: &Job, width: usize, scans: Vec<Scan>, views: Vec<StoreView>) -> Result<Self> {
        let database = Self::unresolved(width, scans, views)?;
        let (types, ids) = resolve(job, &database)?;
        Ok(database.with_ids(types, ids))
    }
}

fn resolve(job: &Job, database: &Database) -> Result<(Vec<Option<ObjectType>>, Ids)> {
    let mut deltas = Deltas::default();
    let mut roots = Vec::new();
    for (first, scan) in database.scans() {
        for (number, entry) in (*first..).zip(&scan.entries) {
            match entry.base {
                Base::None(object_type) => roots.push((number, object_type)),
                Base::Offset(index) => deltas.by_number.push((first + index, number)),
                Base::Id(index) => match database.find(scan.base_ids.get(index)) {
                    Some(stored) => {
                        database.claim(number, stored);
                        roots.extend(database.object_type(stored).map(|it| (number, it)));
                    }
                    None => deltas.by_id.push((scan.base_ids.get(index), number)),
                },
            }
        }
    }
    deltas.by_number.sort_unstable();
    deltas.by_id.sort_unstable();

    let count = database.entry_count() as usize;
    let (mut types, mut ids) = (vec![None; count], Ids::zeros(count, database.width));
    each_weighed(
        &roots,
        |&(root, _)| database.size(root).saturating_mul(USUAL_DELTAS),
        |&(root, object_type)| hash_tree(job, database, &deltas, root, object_type),
        |&(_, object_type), hashed| {
            for (number, id) in hashed {
                types[number as usize] = Some(object_type);
                ids.get_mut(number).copy_from_slice(&id);
            }
            Ok(())
        },
    )?;
    Ok((types, ids))
}

fn hash_tree(
    job: &Job,
    database: &Database,
    deltas: &Deltas,
    root: u32,
    object_type: ObjectType,
) -> Result<Vec<(u32, Id)>> {
    let (mut hashed, mut pending) = (Vec::new(), vec![root]);
    while let Some(number) = pending.pop() {
        let id = match database.get(job, number) {
            Ok(object) => object.id(object_type, database.width)?,
            Err(error) if error.is_interruption() => return Err(error),
            Err(_) => continue,
        };
        hashed.push((number, id));
        // Of two entries with one id, either will do as a base, and the first to come takes all.
        let claim = |&delta: &u32| database.claim(delta, number);
        pending.extend(with_key(&deltas.by_number, number).take_while(claim));
        pending.extend(with_key(&deltas.by_id, &id[..]).take_while(claim));
    }
    Ok(hashed)
}

fn with_key<K: Ord>(sorted: &[(K, u32)], key: K) -> impl Iterator<Item = u32> {
    let from = &sorted[sorted.partition_point(|pair| pair.0 < key)..];
    from.iter().take_while(move |pair| pair.0 == key).map(|pair| pair.1)
}
