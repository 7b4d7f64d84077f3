//! Why a request failed, in words that hold no URL, credential or text of the server's own.

use std::error::Error;
use std::io::{self, ErrorKind};

use http::StatusCode;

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
    #[error("it was changed or removed while it was being read")]
    Changed,
    #[error(
        "there are no credentials for S3; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
         AWS_SKIP_SIGNATURE=true for a public bucket, or AWS_EC2_METADATA_DISABLED=false to use \
         those of this instance"
    )]
    NoCredentials,
    /// The name of a variable whose value cannot be used, and what the value must be.
    #[error("{0} must be {1}")]
    BadVariable(&'static str, &'static str),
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
        _ => "",
    };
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

impl RequestError {
    pub fn status(&self) -> Option<StatusCode> {
        if let Self::Refused { status, .. } = self { Some(*status) } else { None }
    }
}

impl From<object_store::Error> for RequestError {
    fn from(error: object_store::Error) -> Self {
        let own = causes(&error).find_map(|cause| cause.downcast_ref().cloned());
        own.unwrap_or_else(|| Self::Other(root_cause(&error)))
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
