//! Web servers that are odd but within their rights, and where their redirects lead.

use refrain_fixtures::data::noise;

use crate::support::web::{Request, WebServer, reply};
use crate::support::{Ran, Sandbox};

/// With `f` packed as `a.rfn`, whose bytes it also gives.
fn packed() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(1, 100_000));
    sandbox.refrain("pack f -o a.rfn");
    let archive = sandbox.read("a.rfn");
    (sandbox, archive)
}

fn read_from(sandbox: &Sandbox, url: &str) -> Ran {
    sandbox.try_sh(&format!("AWS_MAX_ATTEMPTS=2 refrain cat '{url}' f | cmp - f"))
}

/// The range that is asked for, with no length. `total` stands for the archive's size.
fn ranged(request: &Request, archive: &[u8], total: Option<&str>, headers: &[u8]) -> Vec<u8> {
    let Some(range) = request.range(archive.len()) else { return reply(200, headers, archive) };
    let total = total.map_or(archive.len().to_string(), String::from);
    let stated = format!("Content-Range: bytes {}-{}/{total}\r\n", range.start, range.end - 1);
    reply(206, [stated.as_bytes(), headers].concat(), &archive[range])
}

#[test]
fn a_header_that_is_not_needed_never_matters() {
    let (sandbox, archive) = packed();
    let odd: [fn(usize) -> Vec<u8>; _] = [
        |_| b"Last-Modified: Sun Nov  6 08:49:37 1994\r\n".into(),
        |number| format!("Last-Modified: Sun, 06 Nov 1994 08:49:{number:02} GMT\r\n").into(),
        |_| {
            b"Content-Disposition: r\xe9sum\xe9\r\nContent-Type: \xff\r\nCache-Control: \xff\r\n"
                .into()
        },
        |_| b"ETag: \"\xe9\"\r\nx-amz-version-id: \xff\r\nx-amz-meta-a: \xff\r\n".into(),
        |number| ["ETag: W/\"1\"\r\n", "ETag: \"1\"\r\n", "ETag: 1\r\n", ""][number % 4].into(),
        |_| b"Folded: a\r\n b\r\nSpaced : a\r\nNo name\r\nControl: \x01\r\n".into(),
        |_| b"Content-Encoding: gzip\r\n".into(),
        |_| b"Set-Cookie: a=b\r\n".repeat(200),
    ];
    for headers in odd {
        let archive = archive.clone();
        let server = WebServer::start(move |it| ranged(it, &archive, None, &headers(it.number)));
        assert_eq!(read_from(&sandbox, &server.url).succeeds().stderr, "");
        let as_store = format!("AWS_ENDPOINT_URL={} AWS_SKIP_SIGNATURE=true", server.url);
        sandbox.sh(&format!("{as_store} refrain cat s3://bucket/a f | cmp - f"));
        assert!(
            server.requests().iter().all(|it| it.header("accept-encoding") == Some("identity"))
        );
    }
}

#[test]
fn another_tag_means_another_object() {
    let (sandbox, archive) = packed();
    let tag = |request: &Request| format!("ETag: W/\"{}\"\r\n", request.number.min(2) / 2);
    let server = WebServer::start(move |it| ranged(it, &archive, None, tag(it).as_bytes()));
    read_from(&sandbox, &server.url).fails_saying("changed or removed");
}

#[test]
fn a_range_need_not_give_the_total() {
    for first_without in [0, 1] {
        let (sandbox, archive) = packed();
        let total = move |request: &Request| (request.number >= first_without).then_some("*");
        let server = WebServer::start(move |it| ranged(it, &archive, total(it), b""));
        let ran = read_from(&sandbox, &server.url).succeeds();
        assert_eq!(ran.stderr.contains("all of it is fetched"), first_without == 0);
    }
}

#[test]
fn a_range_may_come_in_short_pieces_or_with_the_status_of_a_whole() {
    for (status, most) in [(206, 3000), (200, usize::MAX)] {
        let (sandbox, archive) = packed();
        let server = WebServer::start(move |request| {
            let asked = request.range(archive.len()).unwrap();
            let bytes = &archive[asked.start..][..asked.len().min(most)];
            let last = asked.start + bytes.len() - 1;
            reply(
                status,
                format!("Content-Range: bytes {}-{last}/{}\r\n", asked.start, archive.len()),
                bytes,
            )
        });
        read_from(&sandbox, &server.url).succeeds();
    }
}

#[test]
fn a_server_that_compresses_regardless_is_blamed() {
    let (sandbox, _) = packed();
    let zipped = sandbox.sh("gzip < a.rfn").stdout;
    for total in [None, Some("*")] {
        let zipped = zipped.clone();
        let server =
            WebServer::start(move |it| ranged(it, &zipped, total, b"Content-Encoding: gzip\r\n"));
        read_from(&sandbox, &server.url).fails_saying("the server compresses");
    }
}

#[test]
fn a_reply_with_no_length_is_read_to_its_end_and_again_if_it_breaks_off() {
    let chunked = |bytes: &[u8], end: &str| {
        let size = format!("{:x}\r\n", bytes.len());
        reply(
            200,
            "Transfer-Encoding: chunked\r\n",
            [size.as_bytes(), bytes, end.as_bytes()].concat(),
        )
    };
    for is_replaced in [false, true] {
        let (sandbox, archive) = packed();
        let server = WebServer::start(move |request| match request.number {
            1 if is_replaced => chunked(&noise(2, 50_000), ""),
            1 => chunked(&archive[..50_000], ""),
            2 => chunked(&archive[..9000], ""),
            _ => chunked(&archive, "\r\n0\r\n\r\n"),
        });
        let ran = read_from(&sandbox, &server.url);
        if is_replaced {
            ran.fails_saying("changed or removed")
        } else {
            ran.succeeds()
        };
    }
}

#[test]
fn a_redirect_passes_on_no_signature_or_credential() {
    let (sandbox, archive) = packed();
    let last = WebServer::start(move |request| ranged(request, &archive, None, b""));
    for status in [301, 302, 303, 307, 308] {
        let location = format!("Location: {}/a\r\n", last.url);
        let first = WebServer::start(move |_| reply(status, &location, ""));
        read_from(&sandbox, &format!("{}/a?signature=hush", first.url)).succeeds();
        sandbox.sh(&format!(
            "export AWS_ACCESS_KEY_ID=hush AWS_SECRET_ACCESS_KEY=x AWS_SESSION_TOKEN=hush
            AWS_ENDPOINT_URL={} refrain cat s3://bucket/a f | cmp - f",
            first.url
        ));
        assert!(first.requests().iter().all(|request| request.head.contains("hush")));
    }
    let told = last.requests();
    assert!(
        told.iter().all(|it| !it.head.contains("hush") && !it.head.contains("x-amz")),
        "{told:?}"
    );
}

#[test]
fn a_redirect_that_leads_nowhere_is_named() {
    let (sandbox, _) = packed();
    for (location, words) in [("/again?hush", "too many times"), ("ftp://hush/", "not an HTTP URL")]
    {
        let server = WebServer::start(move |_| reply(302, format!("Location: {location}\r\n"), ""));
        assert!(!read_from(&sandbox, &server.url).fails_saying(words).stderr.contains("hush"));
    }
}
