//! An S3 server on loopback that can be made slow or faulty, for tests and benchmarks.
//!
//! `s3s-fs` is the server. It also takes plain `GET`s, with no signature, and so stands for a web
//! server too.

mod faults;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub use faults::{Fault, Seen};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;
use s3s_fs::FileSystem;
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};

use crate::faults::Front;

/// The one bucket that it starts with.
pub const BUCKET: &str = "bucket";
/// The only access key that it knows.
pub const KEY_ID: &str = "refrain-test";
/// The only secret key that it accepts.
pub const SECRET: &str = "a-secret-for-loopback";

/// A server, which stops when it is dropped.
pub struct Store {
    _runtime: Runtime,
    root: TempDir,
    address: SocketAddr,
    front: Arc<Front>,
}

impl Store {
    /// Starts one, with an empty bucket.
    pub fn start() -> io::Result<Self> {
        let root = tempfile::tempdir()?;
        std::fs::create_dir(root.path().join(BUCKET))?;
        let builder = || {
            let files = FileSystem::new(root.path());
            files.map(S3ServiceBuilder::new).map_err(|error| io::Error::other(format!("{error:?}")))
        };
        let mut signed = builder()?;
        signed.set_auth(SimpleAuth::from_single(KEY_ID, SECRET));
        let front = Arc::new(Front {
            root: root.path().into(),
            signed: signed.build(),
            public: builder()?.build(),
            script: Mutex::new(Box::new(|_| None)),
            log: Mutex::default(),
        });
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)))?;
        let address = listener.local_addr()?;
        runtime.spawn(serve(listener, front.clone()));
        Ok(Self { _runtime: runtime, root, address, front })
    }

    /// Its URL.
    pub fn endpoint(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The variables that lead a client to it.
    pub fn variables(&self) -> [(&'static str, String); 3] {
        [
            ("AWS_ENDPOINT_URL", self.endpoint()),
            ("AWS_ACCESS_KEY_ID", KEY_ID.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET.into()),
        ]
    }

    /// The file that holds the object `key`.
    pub fn file(&self, key: &str) -> PathBuf {
        self.root.path().join(BUCKET).join(key)
    }

    /// How many files are left of uploads that were neither completed nor aborted.
    pub fn unfinished(&self) -> io::Result<usize> {
        let names = std::fs::read_dir(self.root.path())?.flatten().map(|entry| entry.file_name());
        Ok(names.filter(|name| name.as_encoded_bytes().starts_with(b".upload")).count())
    }

    /// From now on, `script` says what goes wrong with each request. The log starts afresh.
    pub fn misbehave(&self, script: impl FnMut(&Seen) -> Option<Fault> + Send + 'static) {
        *self.front.script.lock().unwrap() = Box::new(script);
        self.take_log();
    }

    /// The requests since it was last asked.
    pub fn take_log(&self) -> Vec<Seen> {
        std::mem::take(&mut self.front.log.lock().unwrap())
    }
}

async fn serve(listener: TcpListener, front: Arc<Front>) {
    while let Ok((socket, _)) = listener.accept().await {
        let _ = socket.set_nodelay(true);
        let front = front.clone();
        let service = service_fn(move |request| front.clone().answer(request));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(socket), service));
    }
}
