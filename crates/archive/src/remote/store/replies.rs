//! The check on every reply, which lies under object_store's retries so that they cover it too.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use http::header::ETAG;
use http::{Method, StatusCode};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService,
};

use super::body::{Document, read_into};
use super::error::{RequestError, lasting, retryable};
use super::ranges;
use super::transport::Transport;

/// An error's code comes near the start of its body.
const MOST_OF_ERROR: u64 = 4096;
/// Far more than any reply to a `POST`, with the spaces that S3 sends while it works.
const MOST_OF_RESULT: u64 = 1 << 20;

/// The errors that pass, whatever their status: those that Amazon's documents say to try again,
/// and those of a request that was damaged on its way.
const PASSING: [&str; 17] = [
    "BadDigest",
    "BandwidthLimitExceeded",
    "ConditionalRequestConflict",
    "IDPCommunicationError",
    "IncompleteBody",
    "InternalError",
    "OperationAborted",
    "PriorRequestNotComplete",
    "RequestLimitExceeded",
    "RequestThrottled",
    "RequestTimeout",
    "RequestTimeoutException",
    "ServiceUnavailable",
    "SlowDown",
    "Throttling",
    "ThrottlingException",
    "XAmzContentSHA256Mismatch",
];

/// The errors that are not tried again when they come inside a success. Amazon says that any other
/// may be.
const LASTING: [&str; 7] = [
    "AccessDenied",
    "EntityTooLarge",
    "EntityTooSmall",
    "InvalidPart",
    "InvalidPartOrder",
    "NoSuchUpload",
    "PreconditionFailed",
];

/// What object_store is shown of a completed upload. It would take the real reply for an error if
/// the object's key had the name of one in it.
const COMPLETED: &str = "<CompleteMultipartUploadResult><ETag/></CompleteMultipartUploadResult>";

#[derive(Clone, Debug)]
pub struct Checked {
    transport: Transport,
    /// The requests to complete an upload that the server is not known to have refused.
    completions: Arc<AtomicUsize>,
}

impl Checked {
    pub fn new(transport: Transport) -> Self {
        Self { transport, completions: Arc::default() }
    }

    /// Whether a request may have completed the upload, whatever became of its reply.
    pub fn may_have_completed(&self) -> bool {
        self.completions.load(SeqCst) > 0
    }

    async fn complete(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        self.completions.fetch_add(1, SeqCst);
        let outcome = self.post(request).await;
        let status = outcome.as_ref().err().and_then(|error| RequestError::within(error).status());
        if status.is_some_and(|status| !status.is_server_error()) {
            self.completions.fetch_sub(1, SeqCst);
        }
        // Some stores give the root another name.
        let (result, _) = outcome?;
        match result.has_tag || result.root == "CompleteMultipartUploadResult" {
            true => Ok(HttpResponse::new(String::from(COMPLETED).into())),
            false => Err(retryable(RequestError::NoResult)),
        }
    }

    async fn put_part(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let reply = send(&self.transport, request).await?;
        match reply.headers().contains_key(ETAG) {
            true => Ok(reply),
            false => Err(match (reply.status(), code_in(reply).await) {
                (_, None) => retryable(RequestError::NoResult),
                (status, code) => refusal(status, code),
            }),
        }
    }

    /// The document that answers `request`, and its bytes. S3 sends the status of success before
    /// it knows the outcome, so only the body tells.
    async fn post(&self, request: HttpRequest) -> Result<(Document, Vec<u8>), HttpError> {
        let (head, body) = send(&self.transport, request).await?.into_parts();
        let mut bytes = Vec::new();
        let received = read_into(&mut bytes, body, MOST_OF_RESULT).await;
        match Document::parse(&bytes) {
            Document { code: code @ Some(_), .. } => Err(refusal(head.status, code)),
            document if document.is_whole => Ok((document, bytes)),
            _ => received.and(Err(retryable(RequestError::NoResult))),
        }
    }
}

impl HttpConnector for Checked {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Checked {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_of_upload = request.uri().query().is_some_and(|it| it.starts_with("uploadId="));
        let is_of_part = request.uri().query().is_some_and(|it| it.starts_with("partNumber="));
        let asked = ranges::asked(request.headers());
        match (request.method(), asked) {
            (&Method::POST, _) if is_of_upload => self.complete(request).await,
            (&Method::POST, _) => Ok(HttpResponse::new(self.post(request).await?.1.into())),
            (_, Some(asked)) => {
                ranges::whole_range(send(&self.transport, request).await?, asked).await
            }
            (&Method::GET | &Method::HEAD, _) => {
                send(&self.transport, request).await.map(ranges::whole_object)
            }
            (&Method::PUT, _) if is_of_part => self.put_part(request).await,
            _ => send(&self.transport, request).await,
        }
    }
}

/// Sends `request` once, and fails unless the reply's status is one of success.
pub async fn send(transport: &Transport, request: HttpRequest) -> Result<HttpResponse, HttpError> {
    let reply = transport.execute(request).await?;
    let status = reply.status();
    if status.is_success() {
        return Ok(reply);
    }
    Err(refusal(status, code_in(reply).await))
}

async fn code_in(reply: HttpResponse) -> Option<String> {
    let mut bytes = Vec::new();
    let _ = read_into(&mut bytes, reply.into_body(), MOST_OF_ERROR).await;
    Document::parse(&bytes).code
}

fn refusal(status: StatusCode, code: Option<String>) -> HttpError {
    let may_pass = status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED
        || [StatusCode::TOO_MANY_REQUESTS, StatusCode::REQUEST_TIMEOUT].contains(&status)
        || code.as_deref().is_some_and(|code| match status.is_success() {
            true => !LASTING.contains(&code),
            false => PASSING.contains(&code),
        });
    // An error inside a success stands for the status that it would have had.
    let status = match code.as_deref() {
        Some("PreconditionFailed") => StatusCode::PRECONDITION_FAILED,
        _ => status,
    };
    let trouble = RequestError::Refused { status, code };
    if may_pass { retryable(trouble) } else { lasting(trouble) }
}
