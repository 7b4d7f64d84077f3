//! The objects that an index is about.

use std::sync::Arc;

use crate::arena::{Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::object::prefix;
use crate::formats::git::store::Store;
use crate::formats::git::stored::pack::Place;
use crate::limits::STREAMS;
use crate::part::Part;
use crate::recipe::PartData;

#[derive(Clone, Copy)]
pub struct Member {
    pub place: Place,
    /// The number that a multi-pack index has for its pack.
    pub label: u32,
}

/// They are chosen among the entries of some packs or, with no packs, among all the store's objects.
pub struct Members {
    pub store: Arc<Store>,
    pub list: Vec<Member>,
    /// The indices of the members, in the order of their ids.
    pub sorted: Vec<u32>,
    /// For a writer: the packs with their labels, and how many candidates are passed over and then
    /// taken, in turn.
    pub packs: Vec<(Part, u32)>,
    runs: Vec<[u64; 2]>,
}

fn places(pack: &PartData) -> Result<&Span> {
    match &pack.by_product {
        Some(ByProduct::Places(places)) => Ok(places),
        _ => Err(Error::Malformed("an index has no pack")),
    }
}

/// Gives `each` the entries of `packs`, which come with their labels, or else the objects of `store`.
fn candidates(
    store: &Store,
    packs: &[(&PartData, u32)],
    mut each: impl FnMut(Member) -> Result<()>,
) -> Result<()> {
    if packs.is_empty() {
        let member = |number| Member { place: Place { number, ..Place::default() }, label: 0 };
        return (0..store.count()).map(member).try_for_each(each);
    }
    let mut count = 0;
    for &(pack, label) in packs {
        let mut places = Reader::new(places(pack)?.clone());
        count += places.left() / Place::BYTES as u64;
        at_most("objects", count, STREAMS)?;
        while places.left() > 0 {
            each(Member { place: Place::from_bytes(places.array()?), label })?;
        }
    }
    Ok(())
}

impl Members {
    /// Those of the candidates that `is_member` accepts.
    pub fn choose(
        store: &Arc<Store>,
        packs: Vec<(Part, u32)>,
        is_member: impl Fn(&Member) -> bool,
    ) -> Result<Self> {
        let data = Vec::from_iter(packs.iter().map(|(pack, _)| PartData::from(pack)));
        let labelled = Vec::from_iter(data.iter().zip(packs.iter().map(|it| it.1)));
        let (mut list, mut runs, mut passed) = (Vec::new(), Vec::<[u64; 2]>::new(), 0);
        candidates(store, &labelled, |member| {
            if !is_member(&member) {
                passed += 1;
                return Ok(());
            }
            match runs.last_mut() {
                Some([_, taken]) if passed == 0 => *taken += 1,
                _ => runs.push([std::mem::take(&mut passed), 1]),
            }
            list.push(member);
            Ok(())
        })?;
        Ok(Self { packs, runs, ..Self::new(store, list) })
    }

    pub fn write_selection(&self, out: &mut Writer) -> Result<()> {
        let labels = self.packs.iter().map(|&(_, label)| u64::from(label));
        labels.chain(self.runs.as_flattened().iter().copied()).try_for_each(|it| out.varint(it))
    }

    /// `parts` are a store and any packs.
    pub fn read(parts: &[PartData], mut selection: Reader) -> Result<Self> {
        let (store, packs) =
            parts.split_first().ok_or(Error::Malformed("a git file has no store"))?;
        let store = Store::of_part(store)?;
        let label =
            |pack| Ok((pack, selection.count("as a pack's label", u32::MAX.into())? as u32));
        let packs: Vec<_> = packs.iter().map(label).collect::<Result<_>>()?;
        let (mut list, mut passed, mut taken) = (Vec::new(), 0, 0);
        candidates(store, &packs, |member| {
            if passed == 0 && taken == 0 && selection.left() > 0 {
                (passed, taken) = (selection.varint()?, selection.varint()?);
                ensure(taken > 0, "a run of objects is empty")?;
            }
            if passed > 0 {
                passed -= 1;
            } else if taken > 0 {
                taken -= 1;
                store.check_present(member.place.number.into())?;
                list.push(member);
            }
            Ok(())
        })?;
        ensure(taken == 0, "an index has more objects than there are")?;
        selection.finish().map(|()| Self::new(store, list))
    }

    fn new(store: &Arc<Store>, list: Vec<Member>) -> Self {
        let id = |index: u32| store.id(list[index as usize].place.number);
        let mut keys =
            Vec::from_iter((0..list.len() as u32).map(|index| (prefix(id(index)), index)));
        keys.sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| (id(a.1), a.1).cmp(&(id(b.1), b.1)))
        });
        let sorted = keys.into_iter().map(|(_, index)| index).collect();
        Self { store: store.clone(), list, sorted, packs: Vec::new(), runs: Vec::new() }
    }

    pub fn id(&self, index: u32) -> &[u8] {
        self.store.id(self.list[index as usize].place.number)
    }

    pub fn in_id_order(&self) -> impl Iterator<Item = &Member> {
        self.sorted.iter().map(|&index| &self.list[index as usize])
    }

    /// The place of each member in the order of the ids.
    pub fn ranks(&self) -> Vec<u32> {
        let mut ranks = vec![0; self.list.len()];
        self.sorted.iter().zip(0..).for_each(|(&index, rank)| ranks[index as usize] = rank);
        ranks
    }

    /// The highest number in the store among them.
    pub fn highest(&self) -> u32 {
        self.list.iter().map(|member| member.place.number).max().unwrap_or(0)
    }
}
