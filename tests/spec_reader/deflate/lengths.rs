//! Section 19.8: code lengths.

#[derive(Clone, Copy)]
struct Node {
    weight: usize,
    height: usize,
    /// A symbol, or for a parent, a number past the symbols.
    name: usize,
}

/// The spec's `heap[i]` is `heap[i - 1]` here.
fn sink(heap: &mut [Node], mut i: usize) {
    let no_heavier = |a: Node, b: Node| (a.weight, a.height) <= (b.weight, b.height);
    while 2 * i <= heap.len() {
        let mut j = 2 * i;
        if j < heap.len() && no_heavier(heap[j], heap[j - 1]) {
            j += 1;
        }
        if no_heavier(heap[i - 1], heap[j - 1]) {
            break;
        }
        heap.swap(i - 1, j - 1);
        i = j;
    }
}

pub fn code_lengths(counts: &[usize], most: usize, sorts_ties: bool) -> Vec<usize> {
    let symbols = counts.len();
    let leaf = |name: usize| Node { weight: counts[name].max(1), height: 0, name };
    let mut heap: Vec<Node> =
        (0..symbols).filter(|&symbol| counts[symbol] != 0).map(leaf).collect();
    while heap.len() < 2 {
        heap.push(leaf(heap.first().filter(|only| only.name < 2).map_or(0, |only| only.name + 1)));
    }
    for i in (1..=heap.len() / 2).rev() {
        sink(&mut heap, i);
    }

    let mut parents = vec![None; symbols];
    let mut taken = Vec::new();
    while heap.len() >= 2 {
        let first = heap.swap_remove(0);
        sink(&mut heap, 1);
        let second = heap[0];
        let name = parents.len();
        parents.push(None);
        for child in [first.name, second.name] {
            parents[child] = Some(name);
            taken.push(child);
        }
        heap[0] = Node {
            weight: first.weight + second.weight,
            height: 1 + first.height.max(second.height),
            name,
        };
        sink(&mut heap, 1);
    }
    let depth =
        |name: usize| std::iter::successors(parents[name], |&parent| parents[parent]).count();

    let mut leaves: Vec<usize> = taken.into_iter().filter(|&name| name < symbols).collect();
    let mut list: Vec<usize> = leaves.iter().map(|&leaf| depth(leaf).min(most)).collect();
    for _ in (symbols..parents.len()).filter(|&parent| depth(parent) >= most) {
        list.sort_by(|a, b| b.cmp(a));
        if let Some(greatest) = list.iter().position(|&length| length < most) {
            list[greatest] += 1;
            list[0] = list[greatest];
        }
        list.sort_by(|a, b| b.cmp(a));
    }
    if sorts_ties {
        list.sort_by(|a, b| b.cmp(a));
        leaves.sort_by_key(|&leaf| (counts[leaf], leaf));
    }
    let mut lengths = vec![0; symbols];
    for (leaf, length) in leaves.into_iter().zip(list) {
        lengths[leaf] = length;
    }
    lengths
}
