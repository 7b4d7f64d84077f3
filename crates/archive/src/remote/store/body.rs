//! Reading a reply's body, and S3's XML in it.

use futures_util::TryStreamExt;
use object_store::client::{HttpError, HttpResponseBody};
use quick_xml::Reader;
use quick_xml::events::Event;

use super::error::connection_failed;

/// Reads `body` onto `bytes`, and stops soon after there are more than `most`.
pub async fn read_into(
    bytes: &mut Vec<u8>,
    body: HttpResponseBody,
    most: u64,
) -> Result<(), HttpError> {
    let mut pieces = body.bytes_stream();
    while bytes.len() as u64 <= most
        && let Some(piece) = pieces.try_next().await.map_err(connection_failed)?
    {
        bytes.extend_from_slice(&piece);
    }
    Ok(())
}

pub async fn read(body: HttpResponseBody, most: u64) -> Result<Vec<u8>, HttpError> {
    let mut bytes = Vec::with_capacity(most as usize);
    read_into(&mut bytes, body, most).await.map(|()| bytes)
}

/// As much of an XML document as is needed. The rest of an error may quote credentials.
#[derive(Debug, Default, PartialEq)]
pub struct Document {
    pub root: String,
    /// The text of the first `Code` in an `Error`.
    pub code: Option<String>,
    pub has_tag: bool,
    /// Whether the root element ends.
    pub is_whole: bool,
}

impl Document {
    pub fn parse(bytes: &[u8]) -> Self {
        let mut reader = Reader::from_reader(bytes);
        reader.config_mut().expand_empty_elements = true;
        let mut document = Self::default();
        let mut open = Vec::new();
        while !document.is_whole {
            match reader.read_event() {
                Ok(Event::Start(element)) => {
                    let name = String::from_utf8_lossy(element.local_name().as_ref()).into_owned();
                    if open.is_empty() {
                        document.root.clone_from(&name);
                    }
                    document.has_tag |= name == "ETag";
                    open.push(name);
                }
                Ok(Event::End(_)) => document.is_whole = open.pop().is_some() && open.is_empty(),
                Ok(Event::Text(text)) if open.ends_with(&["Error", "Code"].map(String::from)) => {
                    let word = text.trim_ascii().iter().take_while(|it| it.is_ascii_alphanumeric());
                    document.code.get_or_insert(word.take(64).map(|&it| char::from(it)).collect());
                }
                Ok(Event::Eof) | Err(_) => break,
                Ok(_) => {}
            }
        }
        document
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_structure_of_a_document_counts() {
        let parsed = |text: &str| {
            let Document { root, code, is_whole, .. } = Document::parse(text.as_bytes());
            format!("{root} {} {is_whole}", code.unwrap_or("-".into()))
        };
        assert_eq!(
            parsed(" <?xml version='1.0'?>\n  <s:Error xmlns:s='x'><s:Code> A </s:Code></s:Error>"),
            "Error A true"
        );
        assert_eq!(
            parsed("<R><!-- <Code>A</Code> --><Key>&lt;Code>SlowDown</Key></R> "),
            "R - true"
        );
        assert_eq!(parsed("<R/>"), "R - true");
        assert_eq!(parsed("<Error><Code>A\x1b[2J</Code><Mess"), "Error A false");
        assert_eq!(parsed("   "), " - false");
    }
}
