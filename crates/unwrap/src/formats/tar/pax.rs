//! The records of pax extended headers: `LENGTH KEY=VALUE\n`, where a value may hold any byte.

use std::io;

use refrain_format::entry::Time;

use super::header::invalid;

const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";

#[derive(Clone, Debug, Default)]
pub struct Records(pub Vec<(Vec<u8>, Vec<u8>)>);

impl Records {
    pub fn parse(mut bytes: &[u8]) -> io::Result<Self> {
        let mut records = Vec::new();
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let record = memchr::memchr(b' ', bytes).and_then(|space| {
                let record = bytes.split_off(..number(&bytes[..space]).ok()?.try_into().ok()?)?;
                let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
                let equals = memchr::memchr(b'=', pair)?;
                Some((pair[..equals].to_vec(), pair[equals + 1..].to_vec()))
            });
            records.push(record.ok_or_else(|| invalid("a pax record is malformed"))?);
        }
        Ok(Self(records))
    }

    /// The last value for `key`. An empty one unsets it.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.0
            .iter()
            .rfind(|record| record.0 == key.as_bytes())
            .map(|record| &record.1[..])
            .filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str) -> io::Result<Option<u64>> {
        self.get(key).map(number).transpose()
    }

    pub fn add(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.0.push((key.as_ref().into(), value.as_ref().into()));
    }

    pub fn encode(&self) -> Vec<u8> {
        let record = |(key, value): &(Vec<u8>, Vec<u8>)| {
            // The length counts its own digits.
            let rest = key.len() + value.len() + 3;
            let digits = |length: usize| length.to_string().len();
            [format!("{} ", rest + digits(rest + digits(rest))).as_bytes(), key, b"=", value, b"\n"]
                .concat()
        };
        self.0.iter().flat_map(record).collect()
    }
}

pub fn number(text: &[u8]) -> io::Result<u64> {
    decimal(text)
}

pub fn signed_number(text: &[u8]) -> io::Result<i64> {
    decimal(text)
}

fn decimal<N: std::str::FromStr>(text: &[u8]) -> io::Result<N> {
    str::from_utf8(text)
        .ok()
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| invalid("a number is malformed"))
}

/// Decimal seconds, with any sign and fraction.
pub fn parse_time(text: &[u8]) -> io::Result<Time> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
    let (whole, fraction) =
        memchr::memchr(b'.', text).map_or((text, &[][..]), |dot| (&text[..dot], &text[dot + 1..]));
    let nanoseconds: Vec<u8> = fraction.iter().copied().chain([b'0'; 9]).take(9).collect();
    Ok(Time::from_nanoseconds(
        sign * (i128::from(number(whole)?) * 1_000_000_000 + i128::from(number(&nanoseconds)?)),
    ))
}

pub fn format_time(time: Time) -> String {
    let sign = if time.seconds < 0 { "-" } else { "" };
    let nanoseconds = time.as_nanoseconds().unsigned_abs();
    format!("{sign}{}.{:09}", nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000)
}

/// GNU tar writes `%` and `=` in an attribute's name as `%25` and `%3D`.
pub fn xattr_key(name: &[u8]) -> Vec<u8> {
    let escaped = name.iter().flat_map(|byte| match byte {
        b'%' => b"%25",
        b'=' => b"%3D",
        other => std::slice::from_ref(other),
    });
    XATTR_PREFIX.iter().chain(escaped).copied().collect()
}

pub fn xattr_name(key: &[u8]) -> Option<Vec<u8>> {
    let mut rest = key.strip_prefix(XATTR_PREFIX)?;
    let mut name = Vec::new();
    loop {
        let (byte, after) = match rest {
            [b'%', b'2', b'5', after @ ..] => (b'%', after),
            [b'%', b'3', b'D', after @ ..] => (b'=', after),
            [byte, after @ ..] => (*byte, after),
            [] => return Some(name),
        };
        name.push(byte);
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_every_length_round_trip() {
        let mut records = Records::default();
        (0..1100).for_each(|length| records.add("k", "\n".repeat(length)));
        assert_eq!(Records::parse(&records.encode()).unwrap().0, records.0);
        assert!(Records::parse(b"9 k=v\n").is_err() && Records::parse(b"0 k=v\n").is_err());
    }

    #[test]
    fn a_time_before_1970_counts_its_fraction_backwards() {
        let time = Time { seconds: -2, nanoseconds: 750_000_000 };
        assert_eq!(parse_time(b"-1.25").unwrap(), time);
        assert_eq!(format_time(time), "-1.250000000");
    }

    #[test]
    fn attribute_names_survive_being_keys() {
        assert_eq!(xattr_name(&xattr_key(b"user.a=b%3D")).unwrap(), b"user.a=b%3D");
    }
}
