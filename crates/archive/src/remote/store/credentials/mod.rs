//! Choosing the source of credentials, in the order that the AWS tools do.

mod container;
mod process;
mod temporary;

use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key, AwsCredential};

use self::container::Container;
use self::process::Process;
use self::temporary::{Renewed, fits_header};
use super::error::RequestError;
use super::profile::COMMAND;
use super::settings::{Setting, Settings, http_url};

/// The keys of a profile that ask for a source which is not supported. Passing over one would sign
/// requests as somebody else.
const UNSUPPORTED: [&str; 4] = ["role_arn", "sso_session", "sso_start_url", "login_session"];

/// Gives `builder` its credentials.
pub fn add(builder: AmazonS3Builder, settings: &Settings) -> Result<AmazonS3Builder, RequestError> {
    if settings.is_on("AWS_SKIP_SIGNATURE") {
        return Ok(builder);
    }
    let variable = |name| settings.find(&[name], &[]);
    let token = settings.find(&["AWS_SESSION_TOKEN", "AWS_SECURITY_TOKEN", "AWS_TOKEN"], &[]);
    if let (Some(id), Some(secret)) =
        (variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY"))
    {
        return with_keys(builder, id, secret, token);
    }
    if variable("AWS_ACCESS_KEY_ID").or(variable("AWS_SECRET_ACCESS_KEY")).is_some() {
        return Err(RequestError::HalfOfKeys);
    }
    if let (Some(file), Some(role)) = (
        settings.find(&["AWS_WEB_IDENTITY_TOKEN_FILE"], &["web_identity_token_file"]),
        settings.find(&["AWS_ROLE_ARN"], &["role_arn"]),
    ) {
        return with_web_identity(builder, file.value, role.value, settings);
    }

    let profile = &settings.profile;
    if let Some(missing @ RequestError::NoProfile(_)) = &profile.trouble {
        return Err(missing.clone());
    }
    if let Some(key) = UNSUPPORTED.into_iter().find(|key| profile.get(key).is_some()) {
        return Err(RequestError::UnsupportedProfile { name: profile.name.clone(), key });
    }
    let key = |key| settings.find(&[], &[key]);
    match (key("aws_access_key_id"), key("aws_secret_access_key")) {
        (Some(id), Some(secret)) => {
            let token = key("aws_session_token").or(key("aws_security_token"));
            return with_keys(builder, id, secret, token);
        }
        (None, None) => {}
        _ => return Err(RequestError::HalfOfKeys),
    }
    if let Some(command) = profile.get(COMMAND) {
        return Ok(builder.with_credentials(Renewed::provider(Process(command.into()))));
    }

    if let Some(container) = Container::of(settings)? {
        return Ok(builder.with_credentials(Renewed::provider(container)));
    }
    // Left to itself object_store asks the instance metadata service, and takes minutes to give up
    // where there is none.
    if !settings.is_set_to("AWS_EC2_METADATA_DISABLED", "false") {
        return Err(profile.trouble.clone().unwrap_or(RequestError::NoCredentials));
    }
    let endpoint = settings.variable("AWS_EC2_METADATA_SERVICE_ENDPOINT");
    Ok(endpoint.into_iter().fold(builder, AmazonS3Builder::with_metadata_endpoint))
}

fn with_keys(
    builder: AmazonS3Builder,
    id: Setting,
    secret: Setting,
    token: Option<Setting>,
) -> Result<AmazonS3Builder, RequestError> {
    let line = |setting: Setting| {
        setting.parse("ASCII, with no line end", |it| fits_header(it).then(|| it.to_owned()))
    };
    let keys = AwsCredential {
        key_id: line(id)?,
        secret_key: secret.value.into(),
        token: token.map(line).transpose()?,
    };
    Ok(builder.with_credentials(Arc::new(StaticCredentialProvider::new(keys))))
}

fn with_web_identity(
    builder: AmazonS3Builder,
    token_file: &str,
    role: &str,
    settings: &Settings,
) -> Result<AmazonS3Builder, RequestError> {
    if let Some(endpoint) = settings.find(&["AWS_ENDPOINT_URL_STS"], &[]) {
        let secure = |text| http_url(text).filter(|url| url.scheme() == "https");
        endpoint.parse("a URL that starts with https://", secure)?;
    }
    let builder =
        builder.with_config(Key::WebIdentityTokenFile, token_file).with_config(Key::RoleArn, role);
    let session = settings.find(&["AWS_ROLE_SESSION_NAME"], &["role_session_name"]);
    Ok(session
        .into_iter()
        .fold(builder, |it, name| it.with_config(Key::RoleSessionName, name.value)))
}
