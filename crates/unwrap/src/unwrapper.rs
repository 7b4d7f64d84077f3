//! Splitting files, with all that is nested in them, and trying each recipe.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::arena::{Arena, Span};
use crate::container::SplitContext;
use crate::detect;
use crate::error::{Error, Left, Result, unless_failed};
use crate::family::{Family, families};
use crate::formats::format_of;
use crate::formats::git::{self, History, Lineages, StoredHistory};
use crate::job::{Job, OnProgress, Shared};
use crate::kind::RecipeKind;
use crate::limits::{DEPTH, EXTRA_BYTES, EXTRA_BYTES_IN_RUN, SMALL_FILE};
use crate::parallel::{each_file, lock};
use crate::part::{Digest, Part, Role, Unwrapped};
use crate::streams::InflatedStreams;
use crate::trial::try_split;
use crate::wrapper::Wrapper;

/// A history this large keeps all threads busy, so no other takes memory beside it.
const LARGE_HISTORY: u64 = 2 << 20;

/// What became of each file of a family, by its index. The leader is first.
pub type Outcomes = Vec<(usize, Result<Arc<Unwrapped>>)>;

/// What the small files of one run may still inflate, beyond what their sizes allow.
#[derive(Clone, Copy)]
pub struct ExpansionReserve(u64);

impl Default for ExpansionReserve {
    fn default() -> Self {
        Self(EXTRA_BYTES_IN_RUN)
    }
}

/// A nested file that has been split, and what that counted towards the limit on expansion.
type Nested = (Arc<Unwrapped>, u64);

/// Splits one batch of files. It keeps what they share until it is dropped.
pub struct Unwrapper<'a> {
    shared: Shared<'a>,
    inflated: InflatedStreams,
    /// By their digests and depths.
    nested: Mutex<HashMap<(Digest, u64), Nested>>,
    has_slow_formats: bool,
}

impl<'a> Unwrapper<'a> {
    pub fn new(arena: &'a Arena, watch: OnProgress<'a>) -> Self {
        let (inflated, nested) = Default::default();
        Self { shared: Shared::new(arena, watch), inflated, nested, has_slow_formats: false }
    }

    /// Whether the formats that are only split on request are.
    pub fn with_slow_formats(self, has_slow_formats: bool) -> Self {
        Self { has_slow_formats, ..self }
    }

    /// Reads `bytes` for their sums, to make a file for [`unwrap`](Self::unwrap).
    pub fn file(&self, bytes: Span, path: &[u8], kind: RecipeKind) -> Result<Part> {
        let file = Job::new(&self.shared, 0).part(bytes, Role::Member(path.into()))?;
        Ok(Part { kind: Some(kind), ..file })
    }

    /// Groups git's files among `files` by their histories, some of which may be among `lineages`.
    pub fn histories(&self, files: &[Part], lineages: &Lineages) -> Result<Vec<History>> {
        git::find_histories(&Job::new(&self.shared, u64::MAX).uncounted(), files, lineages)
    }

    /// Splits the files of `histories`, each of which comes with the increments of its store so far.
    /// It fails only if it is stopped.
    pub fn unwrap_histories(
        &self,
        files: &[Part],
        histories: Vec<(History, Vec<Part>)>,
    ) -> Result<Vec<StoredHistory>> {
        let job = Job::new(&self.shared, files.iter().map(|file| file.size).sum());
        let stored = unwrap_histories(&job, files, histories)?;
        let done = stored.iter().flat_map(|it| &it.files).map(|&(index, _)| files[index].size);
        job.advance_to(done.sum()).map(|()| stored)
    }

    /// Gives what became of each family of `files`. It fails only if it is stopped. Once a file has
    /// met a full scratch space, those that have not begun fail likewise.
    pub fn unwrap(&self, files: &[Part], reserve: &mut ExpansionReserve) -> Result<Vec<Outcomes>> {
        let histories = self.histories(files, &Lineages::new())?;
        let mut stored = self
            .unwrap_histories(files, histories.into_iter().map(|it| (it, Vec::new())).collect())?;
        self.unwrap_at_most(files, &mut stored, reserve, u64::MAX).map(Option::unwrap_or_default)
    }

    /// The last step of [`unwrap`](Self::unwrap), which takes the files out of the `histories` and
    /// splits all the others. It gives up once those have over `most_parts` in all.
    pub fn unwrap_at_most(
        &self,
        files: &[Part],
        histories: &mut [StoredHistory],
        reserve: &mut ExpansionReserve,
        most_parts: u64,
    ) -> Result<Option<Vec<Outcomes>>> {
        let stored =
            HashSet::<usize>::from_iter(histories.iter().flat_map(|it| &it.files).map(|it| it.0));
        let families = families(files, |index| !stored.contains(&index));
        let parts = AtomicU64::new(0);
        let size = |family: &Family| family.files().map(|index| files[index].size).sum();
        let is_full = AtomicBool::new(false);
        let mut all = each_family(files, &families, |family| {
            let job = Job::new(&self.shared, size(family));
            let outcomes = match is_full.load(Relaxed) || parts.load(Relaxed) > most_parts {
                true => family.files().map(|index| (index, Err(Error::Scratch))).collect(),
                false => self.unwrap_family(&job, files, family, 1),
            };
            is_full.fetch_or(has_error(&outcomes, &Error::Scratch), Relaxed);
            let split = outcomes.iter().flat_map(|(_, result)| result);
            parts.fetch_add(split.map(|inside| inside.part_count).sum(), Relaxed);
            job.advance(job.size()).map(|()| outcomes)
        })?;
        if parts.into_inner() > most_parts {
            return Ok(None);
        }
        // The reserve goes to one file after another, so that the threads cannot change who gets it.
        for (family, outcomes) in families.iter().zip(&mut all) {
            if reserve.0 > 0 && size(family) <= SMALL_FILE && has_error(outcomes, &Error::Expands) {
                let extra = reserve.0.min(EXTRA_BYTES);
                let job = Job::new(&self.shared, size(family)).uncounted().with_extra_bytes(extra);
                *outcomes = self.unwrap_family(&job, files, family, 1);
                job.poll()?;
                reserve.0 -= if outcomes[0].1.is_ok() { job.excess(job.inflated()) } else { extra }
                    .min(extra);
            }
        }
        let split = histories.iter_mut().map(|history| std::mem::take(&mut history.files));
        all.extend(
            split.map(|files| files.into_iter().map(|(index, it)| (index, Ok(it))).collect()),
        );
        Ok(Some(all))
    }

    fn unwrap_family(&self, job: &Job, files: &[Part], family: &Family, depth: u64) -> Outcomes {
        let companions = Vec::from_iter(family.companions.iter().map(|&index| &files[index]));
        let context = SplitContext {
            job,
            inflated: &self.inflated,
            detector: detect::of_member,
            depth,
            siblings: files,
            companions: &companions,
            leader: None,
        };
        let file = &files[family.leader];
        let result = match file.role {
            Role::Member(_) if depth > 1 && companions.is_empty() => {
                self.unwrap_once(context, file)
            }
            _ => self.unwrap_file(context, file),
        };
        let leader = result.clone().map(|inside| Part { inside: Some(inside), ..file.clone() });
        let companion = |&index: &usize| {
            let leader = leader.as_ref().map_err(Error::clone)?;
            let context = SplitContext { companions: &[], leader: Some(leader), ..context };
            self.unwrap_file(context, &files[index])
        };
        let results = [result].into_iter().chain(family.companions.iter().map(companion));
        family.files().zip(results).collect()
    }

    /// Releases hold the same nested files again and again.
    fn unwrap_once(&self, context: SplitContext, file: &Part) -> Result<Arc<Unwrapped>> {
        let key = (file.digest, context.depth);
        let earlier = lock(&self.nested).get(&key).cloned();
        if let Some((inside, inflated)) = earlier {
            return context.job.count_inflated(inflated).map(|()| inside);
        }
        let job = context.job.nested();
        let inside = self.unwrap_file(SplitContext { job: &job, ..context }, file)?;
        lock(&self.nested).insert(key, (inside.clone(), job.inflated()));
        Ok(inside)
    }

    fn unwrap_file(&self, context: SplitContext, file: &Part) -> Result<Arc<Unwrapped>> {
        let SplitContext { job, depth, .. } = context;
        let format = format_of(file.kind.ok_or(Error::NothingInside)?)?;
        if format.is_on_request() && !self.has_slow_formats {
            return Err(Error::NotAsked);
        }
        let split = format.split(&context, file)?;
        let nest = |parts: &mut [Part]| self.unwrap_parts(job, parts, depth + 1);
        // This stops a level short: a git index has its pack for a part, which adds one.
        try_split(job, format, split, file, (depth + 1 < DEPTH).then_some(&nest)).map(Arc::new)
    }

    /// A part that cannot be split stays as it is, but a bomb keeps all around it wrapped.
    fn unwrap_parts(&self, job: &Job, parts: &mut [Part], depth: u64) -> Result<()> {
        // A store lies below its packs, and those below their indexes.
        if depth + 2 <= DEPTH {
            let histories = git::find_histories(job, parts, &Lineages::new())?;
            let histories = histories.into_iter().map(|history| (history, Vec::new()));
            for stored in unwrap_histories(job, parts, histories.collect())? {
                stored.files.into_iter().for_each(|(index, it)| parts[index].inside = Some(it));
            }
        }
        let unwrap = |family: &Family| Ok(self.unwrap_family(job, parts, family, depth));
        for (index, result) in
            each_family(parts, &families(parts, |_| true), unwrap)?.into_iter().flatten()
        {
            match result {
                Ok(inside) => parts[index].inside = Some(inside),
                Err(error) if error.is_interruption() || error == Error::Expands => {
                    return Err(error);
                }
                Err(cause) => {
                    let part = &mut parts[index];
                    let format = part.kind.take().and_then(|kind| format_of(kind).ok()?.wrapper());
                    // The others are often guessed at, or hide little.
                    let is_counted =
                        |it: &_| matches!(it, Wrapper::Gzip | Wrapper::Bzip2 | Wrapper::Xz);
                    part.left =
                        format.filter(is_counted).map(|format| Left { format, cause }.into());
                }
            }
        }
        Ok(())
    }
}

fn unwrap_histories(
    job: &Job,
    files: &[Part],
    histories: Vec<(History, Vec<Part>)>,
) -> Result<Vec<StoredHistory>> {
    let histories = Vec::from_iter(histories.into_iter().map(|(history, increments)| {
        let bytes = increments.iter().fold(history.bytes(), |sum, it| sum + it.size);
        (bytes >= LARGE_HISTORY, Mutex::new(Some((history, increments))))
    }));
    let unwrap = |(_, history): &(bool, Mutex<Option<_>>)| {
        let (history, increments) = lock(history).take().ok_or(Error::Stopped)?;
        unless_failed(git::unwrap_history(job, files, history, increments))
    };
    Ok(each_file(&histories, |it| it.0, unwrap)?.into_iter().flatten().collect())
}

fn has_error(outcomes: &Outcomes, error: &Error) -> bool {
    outcomes.iter().any(|(_, result)| result.as_ref().err() == Some(error))
}

fn each_family(
    files: &[Part],
    families: &[Family],
    work: impl Fn(&Family) -> Result<Outcomes> + Sync,
) -> Result<Vec<Outcomes>> {
    let is_alone = |family: &Family| {
        let Part { kind, size, .. } = files[family.leader];
        kind.and_then(|kind| format_of(kind).ok()).is_some_and(|it| it.goes_alone(size, None))
    };
    each_file(families, is_alone, work)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arena::tests::{Disk, span_of};

    #[test]
    fn a_batch_with_too_many_parts_is_given_up() {
        let mut tar = tar::Builder::new(Vec::new());
        for number in 0..9 {
            let mut header = tar::Header::new_ustar();
            header.set_size(1);
            tar.append_data(&mut header, format!("{number}"), &[number][..]).unwrap();
        }
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
        std::io::Write::write_all(&mut gzip, &tar.into_inner().unwrap()).unwrap();
        let tar = gzip.finish().unwrap();
        let arena = Arena::new(1 << 20, Box::new(Disk::new(0)));
        let unwrapper = Unwrapper::new(&arena, &|_| Ok(()));
        let kind = detect::detect_members(&tar).unwrap();
        let file = unwrapper.file(span_of(&arena, &tar).unwrap(), b"", kind).unwrap();
        let files = [file.clone(), file];
        let unwrap = |most| {
            unwrapper.unwrap_at_most(&files, &mut [], &mut ExpansionReserve::default(), most)
        };
        assert!(unwrap(24).unwrap().is_some() && unwrap(23).unwrap().is_none());
    }
}
