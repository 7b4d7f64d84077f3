//! How a command ends: what is said, what to try, and the exit status.

use std::io;
use std::path::PathBuf;

use refrain_archive::{Damage, EntryType, Error, KeyProblem, Protection, Repairable, escape};

use crate::console::Console;
use crate::sys::{signals, streams};

/// The most faults that are listed. Lost files are all listed.
const FAULTS_SHOWN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
    Incomplete = 3,
}

/// The statuses of `grep`, which follows other greps.
impl Status {
    pub const NO_MATCH: Self = Self::Failed;
    pub const TROUBLE: Self = Self::WrongUsage;
}

impl Status {
    /// That of a command that has come to its end, and told `console` of anything that it skipped.
    pub fn after(console: &Console) -> Self {
        if console.warnings().skipped > 0 { Self::Incomplete } else { Self::Done }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    /// Damage, met by a command that has restored what it could.
    #[error("{0}")]
    Salvaged(Box<Damage>),
    /// Damage that has taken both copies of the block of keys.
    #[error("{0}")]
    KeysLost(Box<Damage>),
    #[error("{} is encrypted, and no key for it was given", escape(.0))]
    NoKey(PathBuf, Protection),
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
        matches!(self, Self::Library(Error::Output(error)) if streams::is_closed_pipe(error))
    }

    /// Prints the failure, and returns the exit status: `failed`, unless the usage was wrong or the
    /// reader of the output merely closed the pipe.
    pub fn report(&self, failed: Status, console: &Console) -> Status {
        // The temporary files are gone by now, so the signal can take its usual course.
        signals::end_if_interrupted();
        if self.is_closed_pipe() {
            return Status::Done;
        }
        self.damage().inspect(|damage| describe(damage, console));
        match self.advice() {
            Some(advice) => console.problem(format_args!("{self}; {advice}")),
            None => console.problem(self),
        }
        self.status(failed)
    }

    pub fn damage(&self) -> Option<&Damage> {
        match self {
            Self::Library(Error::Damaged(damage))
            | Self::Salvaged(damage)
            | Self::KeysLost(damage) => Some(damage),
            _ => None,
        }
    }

    /// `failed`, unless the usage was wrong.
    pub fn status(&self, failed: Status) -> Status {
        if matches!(self, Self::Usage(_) | Self::Library(Error::Usage(_))) {
            Status::WrongUsage
        } else {
            failed
        }
    }

    fn advice(&self) -> Option<String> {
        let error = match self {
            Self::Library(error) => error,
            Self::Salvaged(damage) => {
                return Some(on_damage(damage, "what could be proved good was unpacked"));
            }
            Self::KeysLost(damage) if damage.repairable == Repairable::Yes => {
                return Some(on_damage(damage, ""));
            }
            Self::KeysLost(_) => {
                return Some("without its block of keys, nothing in it can be read".into());
            }
            Self::NoKey(_, Protection::Passphrase) => {
                return Some(
                    "give its passphrase by --passphrase-file or $REFRAIN_PASSPHRASE".into(),
                );
            }
            Self::NoKey(..) => return Some("give a recipient's private key by --identity".into()),
            _ => return None,
        };
        let advice = match error {
            Error::Exists(_) => "nothing was written; use --force to replace",
            Error::FolderInTheWay(_) => "nothing was written; move it away first",
            Error::NotAnArchive { format: Some(format), .. } if format.may_be_tar() => {
                "`refrain pack --from-tar` converts a tar"
            }
            Error::NotAFolder(_, EntryType::File) => "to go into a zip or a tar, put !/ after it",
            Error::NoMatch(_) => "`refrain list` shows the stored paths",
            Error::NoSuchLabel(_) => "`refrain list --snapshots` shows the labels",
            Error::NoSnapshotAsOf => {
                "`refrain list --snapshots` shows those that `pack --date` recorded"
            }
            Error::LabelTaken { .. } => "nothing was written; choose another",
            Error::OutputOverCap { .. } => "raise --max-output to allow it",
            Error::TooMuchWork { .. } => "--force runs it anyway",
            Error::BadKey(KeyProblem::SshPassphrase) => {
                "it comes from --passphrase-file, or else $REFRAIN_PASSPHRASE, or else the terminal"
            }
            Error::VerifyFailed(_) => "do not delete the originals",
            Error::Busy(_) => "try again when that has finished",
            Error::Damaged(damage) => {
                return Some(on_damage(
                    damage,
                    "`refrain unpack` restores every file that is not lost",
                ));
            }
            _ => return None,
        };
        Some(advice.into())
    }
}

/// Advice on damage: whether parity can repair it and, if not, the words of `salvage`.
fn on_damage(damage: &Damage, salvage: &str) -> String {
    match damage.repairable {
        Repairable::Yes => "it can be repaired: run `refrain repair ARCHIVE -o FIXED`".into(),
        Repairable::TooDamaged { bad, mendable, .. } => format!(
            "it cannot be repaired ({bad} shards are bad, and parity mends {mendable}), but {salvage}"
        ),
        Repairable::LostPiece => format!("only the right pieces can mend that, but {salvage}"),
        _ => format!("no parity was found, so it cannot be repaired, but {salvage}"),
    }
}

fn describe(damage: &Damage, console: &Console) {
    for fault in damage.faults.iter().take(FAULTS_SHOWN) {
        console.problem(fault);
    }
    if damage.faults.len() > FAULTS_SHOWN {
        console.problem("more faults follow those");
    }
    for path in &damage.lost {
        console.problem(format_args!("lost: {}", escape(path)));
    }
}
