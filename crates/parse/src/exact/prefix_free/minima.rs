//! The nearest smaller value in an array, on either side of any place.

/// Values under each minimum. More take less memory, and longer to search.
const FAN_OUT: usize = 16;

/// An array, then the minimum of each group of its values, then that of each group of those.
pub struct Minima<T> {
    levels: Vec<Vec<T>>,
}

impl<T: Copy + Ord> Minima<T> {
    pub fn new(values: Vec<T>) -> Self {
        let mut levels = vec![values];
        while let Some(top) = levels.last().filter(|top| top.len() > FAN_OUT) {
            let mut minima = Vec::with_capacity(top.len().div_ceil(FAN_OUT));
            minima.extend(top.chunks(FAN_OUT).filter_map(|group| group.iter().min()));
            levels.push(minima);
        }
        Self { levels }
    }

    pub fn values(&self) -> &[T] {
        &self.levels[0]
    }

    /// The last place before `end` whose value is below `bound`.
    pub fn last_below(&self, bound: T, end: usize) -> Option<usize> {
        last_below(&self.levels, bound, end)
    }

    /// The first place from `start` on whose value is below `bound`.
    pub fn first_below(&self, bound: T, start: usize) -> Option<usize> {
        first_below(&self.levels, bound, start)
    }
}

fn last_below<T: Copy + Ord>(levels: &[Vec<T>], bound: T, end: usize) -> Option<usize> {
    let (values, above) = levels.split_first()?;
    let search = |start: usize, end: usize| (start..end).rev().find(|&at| values[at] < bound);
    let group = end.checked_sub(1)? / FAN_OUT;
    search(group * FAN_OUT, end).or_else(|| {
        let start = last_below(above, bound, group)? * FAN_OUT;
        search(start, start + FAN_OUT)
    })
}

fn first_below<T: Copy + Ord>(levels: &[Vec<T>], bound: T, start: usize) -> Option<usize> {
    let (values, above) = levels.split_first()?;
    let search = |start: usize| {
        let end = values.len().min((start + 1).next_multiple_of(FAN_OUT));
        (start..end).find(|&at| values[at] < bound)
    };
    search(start).or_else(|| search(first_below(above, bound, start / FAN_OUT + 1)? * FAN_OUT))
}
