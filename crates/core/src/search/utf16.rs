//! Turning UTF-16 into UTF-8, a piece at a time.

pub struct Utf16 {
    unit: fn([u8; 2]) -> u16,
    /// The bytes of an incomplete character at the end of the previous input.
    rest: Vec<u8>,
}

impl Utf16 {
    /// A decoder for what follows the byte order mark, if `text` starts with one.
    pub fn after_mark(text: &[u8]) -> Option<Self> {
        let unit = match text {
            [0xff, 0xfe, ..] => u16::from_le_bytes,
            [0xfe, 0xff, ..] => u16::from_be_bytes,
            _ => return None,
        };
        Some(Self { unit, rest: Vec::new() })
    }

    /// Decodes the next `bytes`. Invalid UTF-16 becomes U+FFFD.
    pub fn decode(&mut self, bytes: &[u8], is_last: bool) -> String {
        self.rest.extend_from_slice(bytes);
        let mut pairs = self.rest.as_chunks().0;
        if let [before @ .., last] = pairs
            && !is_last
            && (0xd800..0xdc00).contains(&(self.unit)(*last))
        {
            pairs = before;
        }
        let characters = char::decode_utf16(pairs.iter().map(|&pair| (self.unit)(pair)));
        let mut text =
            String::from_iter(characters.map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)));
        self.rest.drain(..2 * pairs.len());
        if is_last && !self.rest.is_empty() {
            text.push(char::REPLACEMENT_CHARACTER);
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_may_be_cut_anywhere() {
        let bytes = Vec::from_iter("a𝄞é\n".encode_utf16().flat_map(u16::to_be_bytes));
        for cut in 0..bytes.len() {
            let mut decoder = Utf16::after_mark(&[0xfe, 0xff]).unwrap();
            let text = decoder.decode(&bytes[..cut], false) + &decoder.decode(&bytes[cut..], true);
            assert_eq!(text, "a𝄞é\n");
        }
    }
}
