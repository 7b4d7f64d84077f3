//! Rebuilding the planned text from phrases and literals. Workers decode the segments ahead.

use std::collections::VecDeque;
use std::sync::Arc;

use refrain_format::phrases::Segment;
use refrain_format::stream::Stream;

use super::layout::SegmentAt;
use super::plan::Plan;
use super::source::{Payload, Source};
use super::window::{Marks, Window};
use crate::Result;
use crate::observer::Meter;
use crate::workers::Workers;

/// The most segments decoded at once. Each holds a block, and more would outrun the replay.
pub const MOST_AHEAD: usize = 4;

/// Where some bytes of the compact text come from.
#[derive(Clone, Copy)]
enum Step {
    /// From this offset in the segment's literals.
    Literals {
        offset: u32,
        length: u32,
    },
    Copy {
        distance: u64,
        length: u32,
    },
    /// From something that is lost.
    Zeros {
        length: u32,
    },
}

/// A segment, ready to be replayed.
struct Program {
    steps: Vec<Step>,
    literals: Vec<u8>,
    is_sound: bool,
}

/// The next bytes of the compact text.
#[derive(Clone)]
pub struct Chunk {
    pub bytes: Arc<Vec<u8>>,
    /// Whether everything so far came from intact blocks.
    pub is_sound: bool,
}

pub struct Replay<'a> {
    pub source: &'a Arc<Source>,
    pub segments: &'a [SegmentAt],
    pub plan: Arc<Plan>,
    pub workers: &'a Workers,
    /// Bytes for the text that is kept for later copies.
    pub memory: u64,
    pub meter: &'a Meter<'a>,
}

impl Replay<'_> {
    pub fn run(&self, deliver: &mut dyn FnMut(Chunk) -> Result<()>) -> Result<()> {
        let reach = Window::reach(self.memory, self.plan.len());
        let mut window = Window::new(self.memory, reach, self.mark_far_sources(reach)?);
        let mut is_sound = true;
        self.for_each_segment(program, |program| {
            is_sound &= program.is_sound;
            for &step in &program.steps {
                let (Step::Literals { length, .. }
                | Step::Copy { length, .. }
                | Step::Zeros { length }) = step;
                let mut done = 0;
                while done < length as usize {
                    let count = window.room().min(length as usize - done);
                    match step {
                        Step::Literals { offset, .. } => window.push(
                            program.literals.get(offset as usize + done..).unwrap_or_default(),
                            count,
                        ),
                        Step::Copy { distance, .. } => window.copy(distance, count)?,
                        Step::Zeros { .. } => window.push(&[], count),
                    }
                    done += count;
                    if window.room() == 0 {
                        deliver(Chunk { bytes: window.close()?, is_sound })?;
                    }
                }
            }
            Ok(program.literals)
        })?;
        deliver(Chunk { bytes: window.close()?, is_sound })
    }

    fn mark_far_sources(&self, reach: u64) -> Result<Marks> {
        let mut marks = Marks::new(self.plan.len());
        if self.plan.len() <= reach {
            return Ok(marks);
        }
        let mut position = 0;
        let steps_only = |source: &Source, at: &SegmentAt, plan: &Plan, _| {
            Ok(steps(plan.phrases(source, at)?.as_deref(), at, plan))
        };
        self.for_each_segment(steps_only, |steps| {
            for step in steps {
                let (Step::Literals { length, .. }
                | Step::Copy { length, .. }
                | Step::Zeros { length }) = step;
                if let Step::Copy { distance, .. } = step
                    && distance > reach
                {
                    marks.mark(position - distance..position - distance + u64::from(length));
                }
                position += u64::from(length);
            }
            self.meter.poll().map(|()| Vec::new())
        })?;
        Ok(marks)
    }

    /// Has the workers `prepare` each planned segment, and gives the results to `each` in order.
    /// `each` hands back a buffer for a later `prepare` to reuse.
    fn for_each_segment<T: Send + 'static>(
        &self,
        prepare: fn(&Source, &SegmentAt, &Plan, Vec<u8>) -> Result<T>,
        mut each: impl FnMut(T) -> Result<Vec<u8>>,
    ) -> Result<()> {
        let mut planned =
            self.segments.iter().filter(|at| self.plan.within(at.text.clone()).next().is_some());
        let (mut queue, mut spare) = (VecDeque::new(), Vec::new());
        loop {
            while queue.len() <= self.workers.count()
                && let Some(at) = planned.next()
            {
                let (source, at, plan, buffer) = (
                    self.source.clone(),
                    at.clone(),
                    self.plan.clone(),
                    std::mem::take(&mut spare),
                );
                queue.push_back(self.workers.spawn(move || prepare(&source, &at, &plan, buffer)));
            }
            let Some(task) = queue.pop_front() else { return Ok(()) };
            spare = each(task.wait(self.meter)??)?;
        }
    }
}

/// The steps that make the planned parts of a segment.
fn steps(segment: Option<&Segment>, at: &SegmentAt, plan: &Plan) -> Vec<Step> {
    let mut parts = plan.within(at.text.clone()).peekable();
    let Some(segment) = segment else {
        return parts
            .map(|(part, _)| Step::Zeros { length: (part.end - part.start) as u32 })
            .collect();
    };
    // Room that is never written costs nothing, and growing would leave holes.
    let mut steps = Vec::with_capacity(2 * segment.phrases.len() + 1);
    let (mut position, mut literal_offset) = (at.text.start, 0);
    // A stretch is a run of literals, or a copy at a distance.
    let stretches = segment
        .phrases
        .iter()
        .flat_map(|phrase| [(phrase.literals, None), (phrase.length, Some(phrase.distance))]);
    for (length, distance) in stretches.chain([(u32::MAX, None)]) {
        let end = at.text.end.min(position + u64::from(length));
        while let Some((part, compact)) = parts.peek()
            && part.start < end
        {
            let (from, to) = (part.start.max(position), part.end.min(end));
            let (length, here) = ((to - from) as u32, compact + (from - part.start));
            match distance.map(|distance| plan.compact(&(from - distance..to - distance))) {
                _ if length == 0 => {}
                None => steps.push(Step::Literals {
                    offset: literal_offset + (from - position) as u32,
                    length,
                }),
                Some(Some(source)) => steps.push(Step::Copy { distance: here - source, length }),
                Some(None) => steps.push(Step::Zeros { length }),
            }
            if parts.next_if(|(part, _)| part.end <= end).is_none() {
                break;
            }
        }
        literal_offset += if distance.is_none() { (end - position) as u32 } else { 0 };
        position = end;
    }
    steps
}

fn program(source: &Source, at: &SegmentAt, plan: &Plan, mut literals: Vec<u8>) -> Result<Program> {
    let segment = plan.phrases(source, at)?;
    let steps = steps(segment.as_deref(), at, plan);
    let literal_bytes = segment.map(|segment| segment.literal_bytes());
    let last_literals = steps.iter().rev().find_map(|step| match *step {
        Step::Literals { offset, length } => Some((offset + length) as usize),
        _ => None,
    });
    let is_whole = plan.compact(&at.text).is_some();
    literals.clear();
    let is_decoded = match literal_bytes {
        Some(count) if last_literals.is_some() || is_whole => {
            decode_literals(source, at, count, last_literals.unwrap_or(0), &mut literals)?
        }
        known => known.is_some(),
    };
    let is_sound = is_decoded && !steps.iter().any(|step| matches!(step, Step::Zeros { .. }));
    Ok(Program { steps, literals, is_sound })
}

/// Decodes the first `wanted` of the segment's `count` literals, or what can be had of them.
/// Says whether they can be trusted.
fn decode_literals(
    source: &Source,
    at: &SegmentAt,
    count: u64,
    wanted: usize,
    literals: &mut Vec<u8>,
) -> Result<bool> {
    let Some(block) = at.literals else {
        source.fault(at.phrases.end(), "a segment's literals are missing");
        return Ok(false);
    };
    let mut decode = |stream: Stream| match stream.length() as u64 == count {
        true => stream.decode_prefix(wanted, literals),
        false => Err(refrain_format::Error::Invalid("a segment has the wrong number of literals")),
    };
    match source.payload(block)? {
        Payload::Intact(payload) => Ok(source
            .accept(block.offset, Stream::from_payload(&payload).and_then(decode))?
            .is_some()),
        Payload::Damaged(payload) => {
            // The bytes before the damage are right, and often those after it are too.
            let _ = Stream::from_remains(&payload).and_then(&mut decode);
            Ok(false)
        }
    }
}
