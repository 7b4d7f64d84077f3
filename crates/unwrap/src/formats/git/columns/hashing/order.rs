//! An order in which objects can be made whole and hashed, by a search in depth.

use super::graph::{Graph, Origin};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Unseen,
    /// It waits for what it is made from.
    Open,
    Made,
    Failed,
}

pub struct Order {
    /// Each comes after its base, and after the objects whose ids it holds, unless those are
    /// given.
    pub objects: Vec<u32>,
    pub is_given: Vec<bool>,
}

/// An object that is open.
struct Visit {
    number: u32,
    /// How many of its references have been followed.
    followed: u32,
}

struct Search<'a> {
    graph: &'a Graph,
    states: Vec<State>,
    order: Order,
}

impl Order {
    /// Marks as given every other id that has to be, such as that of a commit which is a delta
    /// against its own child.
    pub fn of(graph: &Graph, is_given: Vec<bool>) -> Self {
        let order = Self { objects: Vec::new(), is_given };
        let mut search = Search { graph, states: vec![State::Unseen; graph.count()], order };
        let mut open = Vec::new();
        for number in 0..graph.count() as u32 {
            let mut wanted = search.for_id(number);
            loop {
                open.extend(wanted.map(|number| Visit { number, followed: 0 }));
                let Some(visit) = open.last_mut() else { break };
                wanted = search.go_on(visit);
                if wanted.is_none() {
                    open.pop();
                }
            }
        }
        search.order
    }
}

impl Search<'_> {
    /// The object, if it has to be visited for its id.
    fn for_id(&mut self, number: u32) -> Option<u32> {
        let is_given = &mut self.order.is_given[number as usize];
        let state = self.states[number as usize];
        *is_given |= state == State::Open;
        (state == State::Unseen && !*is_given).then_some(number)
    }

    /// Gives the object that has to be visited next, or else ends the visit.
    fn go_on(&mut self, visit: &mut Visit) -> Option<u32> {
        let own = visit.number as usize;
        self.states[own] = State::Open;
        let can_be_made = match self.graph.node(visit.number).origin {
            Origin::Unknown => false,
            Origin::Whole(_) => true,
            Origin::Delta(base) => match self.states[base as usize] {
                State::Unseen => return Some(base),
                state => state == State::Made,
            },
        };
        if !can_be_made {
            self.states[own] = State::Failed;
            self.order.is_given[own] = true;
            return None;
        }
        for reference in &self.graph.references(visit.number)[visit.followed as usize..] {
            visit.followed += 1;
            if let wanted @ Some(_) = self.for_id(reference.number) {
                return wanted;
            }
        }
        self.states[own] = State::Made;
        self.order.objects.push(visit.number);
        None
    }
}
