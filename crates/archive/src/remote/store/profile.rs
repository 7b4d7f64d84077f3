//! A profile, from the two files that the AWS tools share.
//!
//! They are not quite INI, since a key can hold indented keys of its own. The AWS SDK's reader
//! would bring some forty crates with it, and takes its variables only from the process.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::error::RequestError;
use crate::remote::address::Variables;

/// A section's values. One that is nested under `s3` has a key such as `s3.endpoint_url`.
type Section = BTreeMap<String, String>;

/// The one key whose value is a command, and may go on over indented lines.
pub const COMMAND: &str = "credential_process";

#[derive(Default)]
pub struct Profile {
    pub name: String,
    values: Section,
    /// Why the profile may be incomplete. It matters only if nothing else gives credentials.
    pub trouble: Option<RequestError>,
}

impl Profile {
    /// The profile that `variables` choose, from the files that they lead to.
    pub fn load(variables: &Variables) -> Self {
        let chosen = variables.get("AWS_PROFILE").or(variables.get("AWS_DEFAULT_PROFILE"));
        let mut trouble = None;
        let [config, credentials] = [
            ("AWS_CONFIG_FILE", "~/.aws/config"),
            ("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"),
        ]
        .map(|(variable, usual)| {
            let path = expand(variables.get(variable).map_or(usual, String::as_str), variables);
            path.map_or(Ok(String::new()), |path| read(&path)).unwrap_or_else(|unread| {
                trouble = Some(unread);
                String::new()
            })
        });
        let name = chosen.map_or("default", String::as_str);
        let values = values_of(name, &config, &credentials);
        if values.is_none() && name != "default" {
            trouble.get_or_insert(RequestError::NoProfile(name.into()));
        }
        Self { name: name.into(), values: values.unwrap_or_default(), trouble }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }
}

/// `path` with any `~/` replaced, or `None` if there is no home for it to mean.
pub fn expand(path: &str, variables: &Variables) -> Option<PathBuf> {
    match path.strip_prefix("~/") {
        Some(rest) => Some(Path::new(variables.get("HOME")?).join(rest)),
        None => Some(path.into()),
    }
}

/// The text of a file that need not exist.
fn read(path: &Path) -> Result<String, RequestError> {
    let unreadable = |why: io::Error| RequestError::Unreadable(path.into(), why.to_string());
    match std::fs::read(path) {
        Ok(bytes) if bytes.contains(&0) => Err(unreadable(io::Error::other("it is not UTF-8"))),
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into()),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(String::new())
        }
        Err(error) => Err(unreadable(error)),
    }
}

/// The values of the profile `name`, unless neither file has it.
fn values_of(name: &str, config: &str, credentials: &str) -> Option<Section> {
    let mut config = sections(config);
    let bare = config.remove("default").filter(|_| name == "default");
    let named = config.remove(&format!("profile {name}"));
    let keys = sections(credentials).remove(name);
    let mut values = [bare, named, keys].into_iter().flatten().reduce(|mut all, more| {
        // Keys belong together, so a token is never left over from others.
        if more.contains_key("aws_access_key_id") {
            all.retain(|key, _| !key.starts_with("aws_"));
        }
        all.extend(more);
        all
    })?;
    let services = values.get("services").and_then(|it| config.remove(&format!("services {it}")));
    values.extend(services.unwrap_or_default());
    Some(values)
}

/// The sections of a file, by their names. Lines that make no sense are passed over, since they
/// may be for other programs.
fn sections(text: &str) -> BTreeMap<String, Section> {
    let mut sections = BTreeMap::<String, Section>::new();
    let mut name = String::new();
    // The latest key that is not nested, and how far it is indented.
    let mut outer: Option<(String, usize)> = None;
    for line in text.split(['\r', '\n']).map(|line| line.trim_start_matches('\u{feff}')) {
        let indent = line.len() - line.trim_start().len();
        let line = line.trim();
        let is_deeper = |(key, least): &(String, usize)| key == COMMAND && indent > *least;
        if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        } else if outer.as_ref().is_some_and(is_deeper)
            && let Some(section) = sections.get_mut(&name)
        {
            section.entry(COMMAND.into()).or_default().extend([" ", line]);
        } else if let Some((heading, _)) = line.strip_prefix('[').and_then(|it| it.split_once(']'))
        {
            name = Vec::from_iter(heading.replace(['"', '\''], "").split_whitespace()).join(" ");
            sections.entry(name.clone()).or_default();
            outer = None;
        } else if let Some((key, value)) = line.split_once(['=', ':'])
            && let Some(section) = sections.get_mut(&name)
        {
            let mut key = key.trim().to_ascii_lowercase();
            // A command may well have a `;` or a `#` in it.
            let value = if key == COMMAND { value } else { without_comment(value) }.trim();
            match &outer {
                Some((holder, least)) if indent > *least && !section.contains_key(holder) => {
                    key = format!("{holder}.{key}");
                }
                _ => outer = Some((key.clone(), indent)),
            }
            if !value.is_empty() {
                section.insert(key, value.into());
            }
        }
    }
    sections
}

fn without_comment(value: &str) -> &str {
    let mut marks = value.match_indices(['#', ';']).map(|(at, _)| &value[..at]);
    marks.find(|before| before.ends_with([' ', '\t'])).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(name: &str, config: &str, credentials: &str) -> Option<String> {
        let values = values_of(name, config, credentials)?;
        Some(Vec::from_iter(values.iter().map(|(key, value)| format!("{key}={value}"))).join(" "))
    }

    #[test]
    fn every_way_of_writing_a_profile_reads_the_same() {
        for config in [
            "[profile my work]\nregion=eu\ns3=\n endpoint_url=http://h/#a\n",
            "\u{feff}; mine\r\n[ profile  \"my work\" ] # a\r\nRegion : eu # b\r\n\r\ns3 =\r\n\tendpoint_url = http://h/#a",
            "  [profile my work]\n  s3 =\n    endpoint_url = http://h/#a\n  # region = us\n  region = eu\n  output =",
            "[profile my work]\nregion=us\n[default]\nx=y\nnonsense\n[profile my work]\nregion=eu\ns3.endpoint_url=http://h/#a",
        ] {
            let expected = "region=eu s3.endpoint_url=http://h/#a";
            assert_eq!(shown("my work", config, "").as_deref(), Some(expected), "{config:?}");
        }
    }

    #[test]
    fn each_file_names_its_profiles_in_its_own_way() {
        assert_eq!(shown("a", "[a]\nx=1", "[profile a]\nx=1"), None);
        assert_eq!(shown("a", "[default]\nx=1", "[a]").as_deref(), Some(""));
        let both =
            shown("default", "[default]\nx=1\ny=1\n[profile default]\ny=2\nz=2", "[default]\nz=3");
        assert_eq!(both.as_deref(), Some("x=1 y=2 z=3"));
    }

    #[test]
    fn a_command_is_kept_whole() {
        let config = "[profile 'a b']\ncredential_process = get ; a=b\n  --c d\nregion = eu";
        let expected = "credential_process=get ; a=b --c d region=eu";
        assert_eq!(shown("a b", config, "").as_deref(), Some(expected));
    }

    #[test]
    fn keys_from_the_two_files_are_not_mixed() {
        let config = "[default]\naws_access_key_id=old\naws_session_token=old";
        let shown = shown("default", config, "[default]\naws_access_key_id=new");
        assert_eq!(shown.as_deref(), Some("aws_access_key_id=new"));
    }
}
