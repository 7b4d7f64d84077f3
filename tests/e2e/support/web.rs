//! A web server on loopback whose replies are written byte by byte, right or wrong.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// The head of a request, in lower case, and its place among those that the server has had.
#[derive(Clone, Debug)]
pub struct Request {
    pub number: usize,
    pub head: String,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    /// The part of `size` bytes that it asks for, unless it asks for all.
    pub fn range(&self, size: usize) -> Option<Range<usize>> {
        let (first, last) = self.header("range")?.strip_prefix("bytes=")?.split_once('-')?;
        Some(first.parse().unwrap()..size.min(last.parse::<usize>().unwrap() + 1))
    }
}

pub struct WebServer {
    pub url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl WebServer {
    /// Answers each request, which must have no body, and then closes its connection.
    pub fn start(answer: impl Fn(&Request) -> Vec<u8> + Send + 'static) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let requests = Arc::<Mutex<Vec<Request>>>::default();
        let log = requests.clone();
        std::thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                let head = Vec::from_iter(lines.take_while(|line| !line.is_empty())).join("\n");
                let request =
                    Request { number: log.lock().unwrap().len(), head: head.to_lowercase() };
                log.lock().unwrap().push(request.clone());
                let _ = socket.write_all(&answer(&request));
            }
        });
        Self { url, requests }
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

/// A reply whose `headers` each end with a line end.
pub fn reply(status: u16, headers: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Vec<u8> {
    let start = format!("HTTP/1.1 {status} -\r\nConnection: close\r\n");
    [start.as_bytes(), headers.as_ref(), b"\r\n", body.as_ref()].concat()
}
