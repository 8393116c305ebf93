//! Header fields, read as bytes, since they need not be UTF-8.
//!
//! A cache passes on what it cannot parse, so it reads `http`'s raw values and not typed headers.

use std::ops::Range;

use bytes::Bytes;
use fillgate_edge::link::INTERNAL_PREFIX;
use fillgate_edge::range::parse_content_range;
use fillgate_wit::Time;
use http::header::{self, AsHeaderName};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::clock;

const HOP_BY_HOP: [&str; 10] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authentication-info",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub fn bytes(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&[u8]> {
    headers.get(name).map(HeaderValue::as_bytes)
}

/// In any of HTTP's three forms. As RFC 9111 asks, case does not matter, nor does a wrong weekday.
pub fn date(headers: &HeaderMap, name: impl AsHeaderName) -> Option<Time> {
    const DAYS: [&str; 7] =
        ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
    let parse = |text: &str| httpdate::parse_http_date(text).ok().map(clock::time_of);
    let text = headers.get(name)?.to_str().ok()?;
    parse(text).or_else(|| {
        let (day, rest) = text.split_at(text.find([',', ' '])?);
        let mut rest = rest.to_ascii_lowercase().replace("gmt", "GMT");
        let month = rest.find(|letter: char| letter.is_ascii_lowercase())?;
        rest[month..=month].make_ascii_uppercase();
        DAYS.iter().find_map(|name| {
            parse(&[if day.len() == 3 { &name[..3] } else { name }, &rest].concat())
        })
    })
}

/// The members of a list. A comma inside quotes does not part two.
pub fn split_list(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (mut quoted, mut escaped) = (false, false);
    let members = line.split(move |&byte| {
        quoted ^= byte == b'"' && !escaped;
        escaped = quoted && !escaped && byte == b'\\';
        byte == b',' && !quoted
    });
    members.map(<[u8]>::trim_ascii).filter(|member| !member.is_empty())
}

/// The members of a field, over all of its lines.
pub fn members(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = &[u8]> {
    headers.get_all(name).into_iter().flat_map(|line| split_list(line.as_bytes()))
}

/// All the lines of a field as one; none if it is absent.
pub fn joined(headers: &HeaderMap, name: impl AsHeaderName) -> Option<Vec<u8>> {
    let lines: Vec<_> = headers.get_all(name).iter().map(HeaderValue::as_bytes).collect();
    (!lines.is_empty()).then(|| lines.join(&b", "[..]))
}

/// Removes what concerns only one connection.
pub fn strip_hop_by_hop(headers: &mut HeaderMap) {
    if !headers.keys().any(is_of_one_hop) {
        return;
    }
    let named: Vec<_> =
        members(headers, header::CONNECTION).flat_map(HeaderName::from_bytes).collect();
    if headers.contains_key(header::TRANSFER_ENCODING) {
        headers.remove(header::CONTENT_LENGTH);
    }
    remove_all(headers, |name| is_of_one_hop(name) || named.contains(name));
}

pub fn is_of_one_hop(name: &HeaderName) -> bool {
    HOP_BY_HOP.contains(&name.as_str()) || name.as_str().starts_with(INTERNAL_PREFIX)
}

pub fn remove_all(headers: &mut HeaderMap, is_unwanted: impl Fn(&HeaderName) -> bool) {
    let unwanted: Vec<_> = headers.keys().filter(|name| is_unwanted(name)).cloned().collect();
    for name in unwanted {
        headers.remove(name);
    }
}

/// A value as it was parsed would keep its connection's whole buffer alive. These share one buffer, so
/// that a response which clones them all writes to one count of references.
pub fn detach(headers: &mut HeaderMap) {
    let all: Vec<_> = headers.values().map(HeaderValue::as_bytes).collect();
    let mut all = Bytes::from(all.concat());
    for value in headers.values_mut() {
        if let Ok(copy) = HeaderValue::from_maybe_shared(all.split_to(value.len())) {
            *value = copy;
        }
    }
}

/// Roughly the memory that they take.
pub fn weight(headers: &HeaderMap) -> usize {
    headers.iter().map(|(name, value)| 192 + name.as_str().len() + value.len()).sum()
}

pub fn field((name, value): (String, Vec<u8>)) -> Option<(HeaderName, HeaderValue)> {
    Some((name.parse().ok()?, HeaderValue::try_from(value).ok()?))
}

/// Sets a field to text of the node's own making, which is always a valid value.
pub fn set(headers: &mut HeaderMap, name: HeaderName, text: String) {
    if let Ok(value) = HeaderValue::try_from(text) {
        headers.insert(name, value);
    }
}

/// The value of a `Content-Range`.
pub fn range_text(bytes: &Range<u64>, size: u64) -> String {
    let [mut first, mut last, mut all] = [itoa::Buffer::new(); 3];
    ["bytes ", first.format(bytes.start), "-", last.format(bytes.end - 1), "/", all.format(size)]
        .concat()
}

/// The bytes of a 206 response, and the object's size unless that is given as `*`.
pub fn content_range(headers: &HeaderMap) -> Option<(Range<u64>, Option<u64>)> {
    parse_content_range(headers.get(header::CONTENT_RANGE)?.to_str().ok()?)
}

#[cfg(test)]
pub fn parse(lines: &str) -> HeaderMap {
    let field = |line: &str| {
        let (name, value) = line.split_once(": ").unwrap();
        (name.parse().unwrap(), value.parse().unwrap())
    };
    lines.lines().map(field).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_content_range_is_none() {
        let range = |text: &str| content_range(&parse(&format!("content-range: {text}")));
        assert_eq!(range("bytes 5-9/10"), Some((5..10, Some(10))));
        assert_eq!(range("bytes 5-9/*"), Some((5..10, None)));
        for text in ["bytes 5-10/10", "bytes 9-5/10", "bytes */10", "lines 0-1/2", "bytes 0-1"] {
            assert_eq!(range(text), None, "{text}");
        }
        assert_eq!(range("bytes 0-18446744073709551615/*"), None);
    }

    #[test]
    fn a_date_has_three_forms_and_any_case() {
        let date = |text: &str| date(&parse(&format!("date: {text}")), header::DATE);
        let expected = Some(Time(784_111_777 * clock::SECOND));
        for text in [
            "SUN, 06 NOV 1994 08:49:37 gmt",
            "Sunday, 06-Nov-94 08:49:37 GMT",
            "Thu Nov  6 08:49:37 1994",
        ] {
            assert_eq!(date(text), expected, "{text}");
        }
        for text in ["0", "Sun, 06 Nov 1994 08:49:37 UTC", "Sun, 06 Nov 1994 8:49:37 GMT", ", "] {
            assert_eq!(date(text), None, "{text}");
        }
    }

    #[test]
    fn only_end_to_end_fields_are_passed_on() {
        let mut headers = parse("connection: X-A\nx-a: 1\nte: x\nx-fillgate-verdict: 1\nx-b: 2");
        strip_hop_by_hop(&mut headers);
        assert_eq!(headers, parse("x-b: 2"));
    }
}
