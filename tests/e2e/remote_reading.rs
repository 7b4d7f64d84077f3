//! Reading from an S3 server or a web server, however it behaves.

use std::fs;

use refrain_fixtures::data::{noise, prose};
use refrain_test_store::{Fault, SECRET, Seen, Store};

use crate::support::{Ran, Sandbox};

const URL: &str = "s3://bucket/a.rfn";

/// With `tree` packed as `a.rfn`, both in a file and in the store.
fn stored(options: &str) -> (Sandbox, Store) {
    let (sandbox, store) = Sandbox::with_tree().with_keys().with_store();
    sandbox.write("tree/noise", noise(1, 100_000));
    sandbox.refrain(&format!("pack tree -o a.rfn {options}"));
    fs::write(store.file("a.rfn"), sandbox.read("a.rfn")).unwrap();
    (sandbox, store)
}

#[track_caller]
fn assert_no_damage_is_claimed(ran: Ran) {
    assert!(!ran.stderr.contains("damaged") && !ran.stderr.contains("cut off"), "{}", ran.stderr);
}

#[test]
fn every_reading_command_gives_what_it_does_from_a_file() {
    let (sandbox, store) = stored("--recipients-file key.pub");
    sandbox.sh("echo more >> tree/v3/README; refrain pack tree -o a.rfn --append --identity key --parity 5%");
    fs::write(store.file("a.rfn"), sandbox.read("a.rfn")).unwrap();
    for command in [
        "list @ --long",
        "list @ --snapshots",
        "cat @ tree/v2/src/lib.rs --snapshot 1",
        "diff @ --patch",
        "log @ tree",
        "grep -c e @",
        "stat @ --json",
        "unpack @ --to-tar -",
        "verify @ --against .",
        "repack @ -o - --decrypt",
    ] {
        let from = |archive: &str| {
            sandbox.refrain(&(command.replace('@', archive) + " --identity key")).stdout
        };
        for url in [URL.into(), format!("{}/bucket/a.rfn?x=y", store.endpoint())] {
            assert!(from(&url) == from("a.rfn"), "{command} on {url}");
        }
    }
}

#[test]
fn only_what_is_needed_is_fetched_in_few_requests() {
    let (sandbox, store) = Sandbox::new().with_keys().with_store();
    for number in 0..60 {
        let letters = noise(number, 200_000).into_iter().map(|byte| b'0' + byte % 64);
        sandbox.write(format!("t/{number:02}"), Vec::from_iter(letters));
    }
    for (sealing, opening) in [("", ""), ("--recipients-file key.pub", "--identity key")] {
        sandbox.refrain(&format!("pack t -f -o {URL} --memory 16M --fast {sealing}"));
        let size = store.file("a.rfn").metadata().unwrap().len();
        let fetched = |command: &str| {
            store.take_log();
            sandbox.sh(&format!("refrain {}", command.replace('@', &format!("{URL} {opening}"))));
            let log = store.take_log();
            (log.len(), 1000 * log.iter().map(|seen| seen.received).sum::<u64>() / size)
        };
        assert!(matches!(fetched("list @"), (..=3, ..=4)));
        // It lies at the start of a block, and all of that is a sixth of the archive.
        assert!(matches!(fetched("cat @ t/00 | cmp - t/00"), (..=5, ..=50)));
        let all = fetched("unpack @ -f -C out");
        assert!(matches!(all, (..=10, 990..=1010)), "{all:?}");
        sandbox.assert_same("t", "out/t");
    }
}

#[test]
fn one_fault_at_any_request_does_no_harm() {
    let busy = Fault::Answer(503, "<Error><Code>SlowDown</Code></Error>".into());
    let passing =
        [busy, Fault::HangUp, Fault::CutOff, Fault::Short, Fault::OtherRange, Fault::IgnoreRange];
    let flips = [3, 30, 200, 9000, usize::MAX / 3].map(Fault::Flip);
    for (options, command, faults) in [
        ("", "cat @ tree/noise", [&passing[..], &flips].concat()),
        ("--recipients-file key.pub", "cat @ tree/noise --identity key", flips.into()),
        ("--recipients-file key.pub --parity 5%", "verify @ --no-key", vec![Fault::Flip(50_000)]),
        ("--parity 5%", "verify @", vec![Fault::Flip(50_000)]),
    ] {
        let (sandbox, store) = stored(options);
        let command = command.replace('@', URL);
        let right = sandbox.refrain(&command).stdout;
        let requests = store.take_log().len();
        for (number, fault) in
            (0..requests).flat_map(|at| faults.iter().map(move |it| (at, it.clone())))
        {
            let what = format!("{command}: {fault:?} at {number}");
            store.misbehave(move |seen| (seen.number == number).then(|| fault.clone()));
            let ran = sandbox.run(&command);
            assert!(ran.status.success() && ran.stdout == right, "{what}: {}", ran.stderr);
        }
    }
}

#[test]
fn a_lasting_fault_is_named_and_is_not_called_damage() {
    let (sandbox, store) = stored("");
    let quoting = format!("<Error><Code>AccessDenied</Code><Token>{SECRET}</Token></Error>");
    for (fault, words) in [
        (Fault::Answer(500, String::new()), "500 Internal Server Error"),
        (Fault::Answer(403, quoting), "403 Forbidden (AccessDenied)"),
        (Fault::HangUp, "connection to the server failed"),
        (Fault::CutOff, "connection to the server failed"),
        (Fault::Short, "shorter or longer"),
        (Fault::OtherRange, "not the range"),
        (Fault::IgnoreRange, "sent all of it"),
    ] {
        store.misbehave(move |seen| (seen.number >= 2).then(|| fault.clone()));
        let ran = sandbox.run(&format!("cat {URL} tree/noise")).fails_saying(words).says(URL);
        assert!(ran.stdout.is_empty() && !ran.stderr.contains(SECRET));
        assert_no_damage_is_claimed(ran);
    }
    store.misbehave(|seen| (seen.number >= 2).then_some(Fault::Flip(30_000 + seen.number)));
    assert_no_damage_is_claimed(
        sandbox.run(&format!("verify {URL}")).fails_saying("other bytes each time"),
    );
}

#[test]
fn an_object_that_changes_is_not_called_damaged() {
    let (sandbox, store) = stored("");
    sandbox.write("tree/noise", noise(2, 100_000));
    sandbox.sh("refrain pack tree -o new; head -c 9000 new > short");
    let size = sandbox.read("a.rfn").len();
    let same_size = Vec::from_iter(sandbox.read("new").into_iter().chain([0; 99]).take(size));
    for (new, fault) in [
        (Some(same_size.clone()), None),
        (Some(same_size), Some(Fault::Anonymous)),
        (Some(sandbox.read("short")), None),
        (None, None),
    ] {
        let file = store.file("a.rfn");
        fs::write(&file, sandbox.read("a.rfn")).unwrap();
        store.misbehave(move |seen| {
            if seen.number == 2 {
                new.as_ref()
                    .map_or_else(|| fs::remove_file(&file), |new| fs::write(&file, new))
                    .unwrap();
            }
            fault.clone()
        });
        let ran =
            sandbox.run(&format!("cat {URL} tree/noise")).fails_saying("while it was being read");
        assert!(ran.stdout.is_empty());
        assert_no_damage_is_claimed(ran);
    }
}

#[test]
fn a_server_that_ignores_ranges_is_read_whole() {
    let (sandbox, store) = stored("");
    let url = format!("{}/bucket/a.rfn?signature=hush", store.endpoint());
    store.misbehave(|_| Some(Fault::IgnoreRange));
    let ran = sandbox.refrain(&format!("verify {url} --against .")).says("all of it is fetched");
    assert!(!ran.stderr.contains("hush"));
    for mistake in [format!("diff {url} {url}"), format!("pack {url} -o b")] {
        assert!(!sandbox.run(&mistake).exits(2).stderr.contains("hush"));
    }
    for (broken, is_read) in [(1..2, true), (1..99, false)] {
        // Only the requests for all of it have no range.
        let fault = move |seen: &Seen| match seen.has_range {
            true => Some(Fault::IgnoreRange),
            false => broken.contains(&seen.number).then_some(Fault::CutOff),
        };
        store.misbehave(fault);
        let ran = sandbox.run(&format!("verify {url} --against ."));
        assert_eq!(ran.status.success(), is_read, "{}", ran.stderr);
        assert_no_damage_is_claimed(ran);
    }
}

#[test]
fn real_damage_in_a_store_is_reported_salvaged_and_repaired() {
    let (sandbox, store) = stored("--parity 5% --recipients-file key.pub");
    sandbox.write("late", prose(9, 5000));
    sandbox.refrain("pack late -o a.rfn --append --identity key");
    let mut damaged = sandbox.read("a.rfn");
    damaged[20_000] ^= 1;
    fs::write(store.file("a.rfn"), damaged).unwrap();
    sandbox.run(&format!("verify {URL}")).fails_saying("can be repaired");
    sandbox.run(&format!("cat {URL} tree/noise --identity key")).fails_saying("lost: tree/noise");
    sandbox.sh(&format!("refrain repair {URL} -o fixed; cmp fixed a.rfn"));
}

#[test]
fn what_is_missing_or_refused_is_named_at_once() {
    let (sandbox, store) = stored("");
    fs::write(store.file("empty"), "").unwrap();
    sandbox
        .run("list s3://bucket/none")
        .fails_saying("cannot open s3://bucket/none: the server answered 404");
    sandbox.run("list s3://bucket/empty").fails_saying("it is empty");
    sandbox.run("list s3://bucket").exits(2).says("it needs an archive's name");
    sandbox
        .try_sh(&format!("AWS_SECRET_ACCESS_KEY=x refrain list {URL}"))
        .fails_saying("SignatureDoesNotMatch");
    for bad in [
        "AWS_ENDPOINT_URL=nowhere",
        r"AWS_ACCESS_KEY_ID=$'a\r'",
        "AWS_REGION='a b'",
        "AWS_MAX_ATTEMPTS=0",
    ] {
        sandbox
            .try_sh(&format!("{bad} refrain list {URL}"))
            .fails_saying(&format!("{} must be", bad.split('=').next().unwrap()));
    }

    let without = |variable: &str| {
        store.take_log();
        let ran = sandbox.try_sh(&format!(
            "AWS_ACCESS_KEY_ID= AWS_SECRET_ACCESS_KEY= {variable} refrain list {URL}"
        ));
        (ran, store.take_log().first().map(|seen| seen.path.clone()))
    };
    let (ran, asked) = without("");
    ran.fails_saying("there are no credentials");
    assert_eq!(asked, None);
    without("AWS_SKIP_SIGNATURE=true").0.succeeds();
    assert_eq!(without("AWS_EC2_METADATA_DISABLED=false").1.as_deref(), Some("/latest/api/token"));
}
