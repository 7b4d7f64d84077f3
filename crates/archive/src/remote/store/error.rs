//! Why a request failed, in words that hold no URL, credential or text of the server's own.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::ExitStatus;

use http::StatusCode;
use object_store::client::{HttpError, HttpErrorKind};

use crate::name::escape;

#[derive(Clone, Debug, thiserror::Error)]
pub enum RequestError {
    /// The server answered with an error status, and perhaps with S3's code for the error.
    #[error("{}", describe_refusal(*status, code.as_deref()))]
    Refused { status: StatusCode, code: Option<String> },
    #[error("the connection to the server failed: {}", escape(.0))]
    Connection(String),
    #[error("the server sent all of it when it was asked for a range")]
    IgnoresRanges,
    #[error("the server's reply is not the range that was asked for")]
    WrongRange,
    #[error("the server's reply is shorter or longer than it should be")]
    WrongLength,
    #[error("the server's reply holds neither a result nor an error")]
    NoResult,
    #[error("the server compresses its reply, though it is asked not to")]
    Coded,
    #[error("the server redirects {0}")]
    BadRedirect(&'static str),
    #[error("the URL is not valid")]
    BadUrl,
    /// The last error, after a request to complete an upload got no clear answer.
    #[error(
        "the object may or may not have been stored, since no reply said so and it cannot be \
         looked at; the last error was that {0}"
    )]
    Unconfirmed(Box<RequestError>),
    #[error("it was changed or removed while it was being read")]
    Changed,
    #[error(
        "there are no credentials for S3; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
         AWS_PROFILE, or AWS_SKIP_SIGNATURE=true for a public bucket, or \
         AWS_EC2_METADATA_DISABLED=false to use those of this instance"
    )]
    NoCredentials,
    #[error("the credentials for S3 have an access key's id or its secret, but not both")]
    HalfOfKeys,
    #[error("there is no AWS profile {}", escape(.0))]
    NoProfile(String),
    #[error(
        "the AWS profile {shown} has {key}, which only the AWS tools can follow; use a profile \
         with `credential_process = aws configure export-credentials --profile {shown}`",
        shown = escape(name)
    )]
    UnsupportedProfile { name: String, key: &'static str },
    #[error("cannot get credentials from {from}: {why}")]
    Credentials { from: &'static str, why: Box<RequestError> },
    #[error("it ended with {0}")]
    Exited(ExitStatus),
    #[error("what it gave is not JSON")]
    NotJson,
    #[error("its {0} is missing or not valid")]
    BadField(&'static str),
    #[error("cannot read {}: {}", escape(.0), .1)]
    Unreadable(PathBuf, String),
    /// The name of a setting whose value cannot be used, and what the value must be.
    #[error("{0} must be {1}")]
    BadSetting(String, &'static str),
    #[error("interrupted")]
    Stopped,
    #[error("{}", escape(.0))]
    Other(String),
}

fn describe_refusal(status: StatusCode, code: Option<&str>) -> String {
    let advice = match (status, code) {
        (StatusCode::MOVED_PERMANENTLY, _) | (_, Some("AuthorizationHeaderMalformed")) => {
            "; set AWS_REGION to the bucket's region"
        }
        (StatusCode::NOT_IMPLEMENTED, _) => {
            "; for a store without conditional writes, set AWS_CONDITIONAL_PUT=disabled"
        }
        (_, Some("InvalidPart")) => "; for a store that wants equal parts, set their size",
        _ => "",
    };
    if let Some(code) = code.filter(|_| status.is_success()) {
        return format!("the server answered with the error {code}{advice}");
    }
    let code = code.map_or(String::new(), |code| format!(" ({code})"));
    format!("the server answered {status}{code}{advice}")
}

fn causes<'e>(error: &'e (dyn Error + 'static)) -> impl Iterator<Item = &'e (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// The words of the deepest cause. Those above it quote the URL, which may hold a signature.
pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

/// An error that object_store will retry. Every request here may safely be made again.
pub fn retryable(trouble: RequestError) -> HttpError {
    HttpError::new(HttpErrorKind::Request, trouble)
}

pub fn lasting(trouble: RequestError) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, trouble)
}

pub fn connection_failed(error: HttpError) -> HttpError {
    retryable(RequestError::Connection(root_cause(&error)))
}

impl RequestError {
    /// The one that `error` wraps, or else one with the words of its cause.
    pub fn within(error: &(dyn Error + 'static)) -> Self {
        let own = causes(error).find_map(|cause| cause.downcast_ref().cloned());
        own.unwrap_or_else(|| Self::Other(root_cause(error)))
    }

    pub fn status(&self) -> Option<StatusCode> {
        if let Self::Refused { status, .. } = self { Some(*status) } else { None }
    }
}

impl From<object_store::Error> for RequestError {
    fn from(error: object_store::Error) -> Self {
        Self::within(&error)
    }
}

impl From<RequestError> for object_store::Error {
    fn from(trouble: RequestError) -> Self {
        Self::Generic { store: "S3", source: trouble.into() }
    }
}

impl From<RequestError> for io::Error {
    fn from(trouble: RequestError) -> Self {
        let kind = match trouble.status() {
            Some(StatusCode::NOT_FOUND) => ErrorKind::NotFound,
            Some(StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED) => ErrorKind::PermissionDenied,
            Some(StatusCode::PRECONDITION_FAILED) => ErrorKind::AlreadyExists,
            _ => ErrorKind::Other,
        };
        Self::new(kind, trouble)
    }
}
