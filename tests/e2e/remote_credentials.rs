//! Where the credentials, the region and the endpoint for S3 come from.

use refrain_test_store::{KEY_ID, SECRET, Store};

use crate::support::web::{WebServer, reply};
use crate::support::{Ran, Sandbox};

const LIST: &str = "refrain list s3://bucket/a.rfn";

fn stored() -> (Sandbox, Store) {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    sandbox.refrain("pack tree -o s3://bucket/a.rfn");
    (sandbox, store)
}

/// Runs `script` with no keys in its variables.
fn without_keys(sandbox: &Sandbox, script: &str) -> Ran {
    sandbox.try_sh(&format!("unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY; {script}"))
}

fn json(more: &str) -> String {
    format!(r#"{{"AccessKeyId": "{KEY_ID}", "SecretAccessKey": "{SECRET}", {more}}}"#)
}

/// The value of the header `name` in the latest request.
fn last_header(store: &Store, name: &str) -> String {
    store.take_log().pop().unwrap().headers[name].to_str().unwrap().into()
}

#[test]
fn a_profile_gives_what_the_variables_do_not() {
    let (sandbox, store) = stored();
    let (url, keys) = (
        store.endpoint(),
        format!("aws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}"),
    );
    sandbox.write(
        "../.aws/credentials",
        format!("[default]\n{keys}\n[work]\n{keys}\naws_session_token = t\n"),
    );
    sandbox.write(
        "../.aws/config",
        format!(
            "[default]\nregion = eu-west-1\nendpoint_url = {url}\n\
             [profile work]\nregion = eu-west-2\nendpoint_url = {url}/wrong\nservices = own\n\
             [services own]\ns3 =\n  endpoint_url = {url}\n"
        ),
    );
    sandbox.write("elsewhere", format!("[profile x]\n{keys}\nendpoint_url = {url}\n"));
    for (variables, region) in [
        ("", "eu-west-1"),
        ("AWS_PROFILE=work", "eu-west-2"),
        ("AWS_DEFAULT_PROFILE=work AWS_DEFAULT_REGION=eu-west-3", "eu-west-3"),
        ("AWS_PROFILE=x AWS_CONFIG_FILE='~/work/elsewhere'", "us-east-1"),
    ] {
        without_keys(&sandbox, &format!("AWS_ENDPOINT_URL= {variables} {LIST}")).succeeds();
        assert!(last_header(&store, "authorization").contains(region), "{variables}");
    }
    without_keys(&sandbox, &format!("AWS_PROFILE=work {LIST}")).succeeds();
    assert_eq!(last_header(&store, "x-amz-security-token"), "t");
    sandbox
        .try_sh(&format!("AWS_SECRET_ACCESS_KEY=x {LIST}"))
        .fails_saying("SignatureDoesNotMatch");
}

#[test]
fn a_profile_that_cannot_be_used_is_named_and_no_other_is_tried() {
    let (sandbox, store) = stored();
    sandbox.write(
        "../.aws/config",
        format!(
            "[default]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n\
             [profile role]\nrole_arn = r\nsource_profile = default\n[profile sso]\nsso_session = s\n\
             [profile half]\naws_access_key_id = a\n[profile region]\nregion = a b\n[profile empty]"
        ),
    );
    store.take_log();
    for (variable, words) in [
        ("AWS_PROFILE=none", "there is no AWS profile none"),
        ("AWS_PROFILE=role", "has role_arn"),
        ("AWS_PROFILE=sso", "export-credentials --profile sso"),
        ("AWS_PROFILE=half", "but not both"),
        ("AWS_PROFILE=region", "region in the AWS profile region must be"),
        ("AWS_PROFILE=empty", "there are no credentials"),
        ("AWS_CONFIG_FILE=tree", "cannot read tree"),
    ] {
        without_keys(&sandbox, &format!("{variable} {LIST}")).fails_saying(words);
    }
    assert!(store.take_log().is_empty());
    sandbox.sh(&format!("AWS_PROFILE=none AWS_CONFIG_FILE=tree {LIST}"));
}

#[test]
fn a_process_gives_credentials_and_is_run_again_only_as_they_expire() {
    let (sandbox, store) = stored();
    let command = r#"sh -c 'echo "run$REFRAIN_PASSPHRASE" >> runs; cat - "$0"' "the keys""#;
    sandbox.write("../.aws/config", format!("[default]\ncredential_process = {command}"));
    let runs = |keys: String| {
        sandbox.write("the keys", keys);
        let pack = "echo la | REFRAIN_PASSPHRASE=hush refrain pack - -f -o s3://bucket/b";
        without_keys(&sandbox, &format!(": > runs; {pack}; cat runs"))
    };
    assert_eq!(runs(json(r#""Version": 1, "SessionToken": "t""#)).succeeds().text(), "run\n");
    assert_eq!(last_header(&store, "x-amz-security-token"), "t");
    assert_eq!(sandbox.refrain("cat s3://bucket/b stdin").text(), "la\n");
    assert_eq!(runs(json(r#""Expiration": "2999-01-01T00:00:00Z""#)).succeeds().lines().len(), 1);
    assert_eq!(runs(json(r#""Expiration": "2001-01-01T00:00:00Z""#)).succeeds().lines().len(), 3);
    for (keys, words) in [
        (json("cut"), "is not JSON"),
        (json(r#""Version": 2"#), "its Version"),
        (json(r#""SessionToken": "a\nb""#), "its SessionToken"),
        ("{}".into(), "its AccessKeyId"),
    ] {
        assert!(!runs(keys).fails_saying(words).says("credential_process").stderr.contains(SECRET));
    }
    without_keys(&sandbox, &format!("rm 'the keys'; {LIST}")).fails_saying("exit status: 1");
}

#[test]
fn a_container_may_have_a_token_in_a_variable_or_a_file_or_none() {
    let (sandbox, store) = stored();
    sandbox.write("token", "filed\n");
    for (variables, token) in [
        ("", None),
        ("AWS_CONTAINER_AUTHORIZATION_TOKEN=given", Some("given")),
        (
            "AWS_CONTAINER_AUTHORIZATION_TOKEN=given AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=token",
            Some("filed"),
        ),
    ] {
        let agent = WebServer::start(|request| match request.number {
            0 => reply(503, "", ""),
            _ => reply(200, "", json(r#""Token": "t", "Expiration": "2999-01-01T00:00:00Z""#)),
        });
        let url = format!("AWS_CONTAINER_CREDENTIALS_FULL_URI={}/keys", agent.url);
        without_keys(&sandbox, &format!("{url} {variables} {LIST}")).succeeds();
        assert_eq!(last_header(&store, "x-amz-security-token"), "t");
        let requests = agent.requests();
        assert_eq!(
            Vec::from_iter(requests.iter().map(|it| it.header("authorization"))),
            [token; 2]
        );
    }
    let agent = WebServer::start(|_| reply(404, "", ""));
    without_keys(&sandbox, &format!("AWS_CONTAINER_CREDENTIALS_FULL_URI={} {LIST}", agent.url))
        .fails_saying("from the container's agent: the server answered 404");
}
