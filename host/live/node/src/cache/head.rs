//! The status and fields of a response that is made from a stored version.

use std::collections::VecDeque;
use std::ops::Range;

use fillgate_edge::range::Selection;
use fillgate_text::hex;
use fillgate_wit::{Size, Time};
use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::delivery::Part;
use super::version::Version;
use crate::http::cache_status::Outcome;
use crate::http::{Response, checksums, empty, fields, text};
use crate::{clock, folder};

/// Accept-Ranges, Age, Content-Range, Content-Length and Cache-Status.
const OWN_FIELDS: usize = 5;

/// A response with no body yet, and what its body is to be.
pub fn head_of(version: &Version, selection: &Selection) -> (Response, VecDeque<Part>) {
    let only = |range: Option<&Range<u64>>| {
        let bytes = range.cloned().unwrap_or(0..version.size().0);
        (head_of_range(version, range, clock::now()), VecDeque::from([Part::Object(bytes)]))
    };
    let (mut response, parts) = match selection {
        Selection::Parts(parts) if parts.len() > 1 => multipart(version, parts),
        Selection::Parts(parts) => only(parts.first()),
        Selection::Whole | Selection::Unsatisfiable => only(None),
    };
    let length = |part: &Part| match part {
        Part::Text(text) => text.len() as u64,
        Part::Object(bytes) => bytes.end - bytes.start,
    };
    let length = parts.iter().map(length).sum::<u64>();
    response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    (response, parts)
}

/// For one range, or with none for the whole object. It has no Content-Length.
pub fn head_of_range(version: &Version, range: Option<&Range<u64>>, now: Time) -> Response {
    let Some(range) = range else { return from_stored(version, StatusCode::OK, now) };
    let (mut response, size) =
        (from_stored(version, StatusCode::PARTIAL_CONTENT, now), version.size().0);
    fields::set(response.headers_mut(), header::CONTENT_RANGE, fields::range_text(range, size));
    if version.has_checksums && *range != (0..size) {
        checksums::remove(response.headers_mut());
    }
    response
}

fn multipart(version: &Version, parts: &[Range<u64>]) -> (Response, VecDeque<Part>) {
    let mut response = from_stored(version, StatusCode::PARTIAL_CONTENT, clock::now());
    checksums::remove(response.headers_mut());
    // Unforeseeable, so that no object can hold it.
    let boundary = hex(&folder::random::<16>().unwrap_or_default());
    let content_type = response.headers_mut().remove(header::CONTENT_TYPE);
    let content_type = content_type
        .map(|value| [b"Content-Type: ", value.as_bytes(), b"\r\n"].concat())
        .unwrap_or_default();
    let multipart = format!("multipart/byteranges; boundary={boundary}");
    fields::set(response.headers_mut(), header::CONTENT_TYPE, multipart);
    let framed = parts.iter().flat_map(|part| {
        let opening = format!("\r\n--{boundary}\r\n");
        let range =
            format!("Content-Range: {}\r\n\r\n", fields::range_text(part, version.size().0));
        let head = [opening.as_bytes(), &content_type, range.as_bytes()].concat();
        [Part::Text(head.into()), Part::Object(part.clone())]
    });
    (response, framed.chain([Part::Text(format!("\r\n--{boundary}--\r\n").into())]).collect())
}

fn from_stored(version: &Version, status: StatusCode, now: Time) -> Response {
    let mut response = Response::new(empty());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    // A clone would have to grow, which takes longer than this.
    *headers = HeaderMap::with_capacity(version.headers.keys_len() + OWN_FIELDS);
    for (name, value) in &version.headers {
        headers.append(name, value.clone());
    }
    headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.insert(header::AGE, version.freshness.age_in_seconds(now).into());
    response
}

pub fn not_modified(version: &Version) -> Response {
    let mut response = from_stored(version, StatusCode::NOT_MODIFIED, clock::now());
    for name in [header::CONTENT_TYPE, header::CONTENT_ENCODING, header::CONTENT_LANGUAGE] {
        response.headers_mut().remove(name);
    }
    response
}

pub fn unsatisfiable(size: Size) -> Response {
    let why = "no range lies inside the object, or there are too many";
    let mut response = text(StatusCode::RANGE_NOT_SATISFIABLE, why);
    fields::set(response.headers_mut(), header::CONTENT_RANGE, format!("bytes */{}", size.0));
    response
}

pub fn redirect(location: String) -> Response {
    let mut response = text(StatusCode::FOUND, "this is served elsewhere");
    fields::set(response.headers_mut(), header::LOCATION, location);
    Outcome::Redirected.mark(response)
}
