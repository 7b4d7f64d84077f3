//! How a command ends: what is said, what to try, and the exit status.

use std::io;

use refrain_archive::{Damage, Error, Repairable, escape};

use crate::console::Console;
use crate::signals;

/// The most faults listed. Every lost file is.
const FAULTS_SHOWN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
    Incomplete = 3,
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Other(String),
}

pub type Outcome = Result<Status, Failure>;

/// The only bare system errors here are those of writing the output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Error::Output(error).into()
    }
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Library(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe)
    }

    pub fn report(&self, console: &Console) -> Status {
        // The temporary files are gone by now, so the signal can take its usual course.
        signals::end_if_interrupted();
        if self.is_closed_pipe() {
            return Status::Done;
        }
        if let Self::Library(Error::Damaged(damage)) = self {
            describe(damage, console);
        }
        match self.advice() {
            Some(advice) => console.problem(format_args!("{self}; {advice}")),
            None => console.problem(self),
        }
        if matches!(self, Self::Usage(_) | Self::Library(Error::Usage(_))) {
            Status::WrongUsage
        } else {
            Status::Failed
        }
    }

    fn advice(&self) -> Option<String> {
        let Self::Library(error) = self else { return None };
        let advice = match error {
            Error::Exists(_) => "nothing was written; use --force to replace",
            Error::FolderInTheWay(_) => "nothing was written; move it away first",
            Error::NotAnArchive { looks_like: Some(kind), .. }
                if ["gzip", "zstd", "xz", "tar"].iter().any(|name| kind.contains(name)) =>
            {
                "`refrain pack --from-tar` converts a tar"
            }
            Error::NoMatch(_) => "`refrain list` shows the stored paths",
            Error::OutputOverCap { .. } => "raise --max-output to allow it",
            Error::TooMuchWork { .. } => "--force runs it anyway",
            Error::Busy(_) => "try again when that has finished",
            Error::Damaged(damage) => match damage.repairable {
                Repairable::Yes => "it can be repaired: run `refrain repair ARCHIVE -o FIXED`",
                Repairable::TooDamaged { bad, mendable, .. } => {
                    return Some(format!(
                        "it cannot be repaired ({bad} shards are bad, and parity mends {mendable}), but `refrain unpack` restores every file that is not lost"
                    ));
                }
                _ => {
                    "no parity was found, so it cannot be repaired, but `refrain unpack` restores every file that is not lost"
                }
            },
            _ => return None,
        };
        Some(advice.into())
    }
}

fn describe(damage: &Damage, console: &Console) {
    damage.faults.iter().take(FAULTS_SHOWN).for_each(|fault| console.problem(fault));
    if damage.faults.len() > FAULTS_SHOWN {
        console.problem("more faults follow those");
    }
    damage.lost.iter().for_each(|path| console.problem(format_args!("lost: {}", escape(path))));
}
