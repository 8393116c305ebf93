//! Tells playlists and MPDs from other objects, and those that change from those that are finished.

use std::time::Duration;

use http::{HeaderMap, header};

use super::fields;
use super::media::{content_type, has_extension};

/// Longer ones are judged by their name and type alone.
pub const MAX_SIZE: usize = 8 << 20;
/// A player reloads a live manifest about once a segment, and stalls if it is much older than that.
const LONGEST: Duration = Duration::from_secs(1);
const SHORTEST: Duration = Duration::from_millis(50);
/// Low-latency HLS's parameter for the playlist that is to be waited for.
const BLOCKING_RELOAD: &str = "_HLS_msn=";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Manifest {
    #[default]
    No,
    Finished,
    /// With the time for which it stays fresh, if it does not say.
    Changing(Duration),
}

impl Manifest {
    /// Until its content shows otherwise, a manifest is taken to change.
    pub fn by_name(target: &str, response: &HeaderMap) -> Self {
        let types = ["mpegurl", "dash+xml", "dash.mpd", "sstr+xml", "f4m"];
        let is_usual = matches!(
            fields::bytes(response, header::CONTENT_TYPE),
            Some(b"video/mp4" | b"video/mp2t")
        );
        let kind = (!is_usual).then(|| content_type(response));
        let is_typed = kind.is_some_and(|kind| types.iter().any(|it| kind.contains(it)));
        let is_smooth =
            target.contains(".ism") && target.to_ascii_lowercase().contains("/manifest");
        match is_typed || is_smooth || has_extension(target, "m3u8 mpd f4m") {
            true => Self::Changing(LONGEST),
            false => Self::No,
        }
    }

    /// Whether a body that begins so is a manifest's.
    pub fn begins(start: &[u8]) -> bool {
        fn trimmed(text: &str) -> &str {
            text.trim_start_matches('\u{feff}').trim_start()
        }
        let start = &start[..start.len().min(1_024)];
        // Media is slow to read as text, and shows what it is at once.
        if !start.utf8_chunks().next().is_some_and(|it| trimmed(it.valid()).starts_with(['#', '<']))
        {
            return false;
        }
        let start = String::from_utf8_lossy(start);
        let start = trimmed(&start);
        let is_xml = start.starts_with("<?xml") || start.starts_with("<!--");
        let has_root = |name| start.starts_with(name) || (is_xml && start.contains(name));
        start.starts_with("#EXTM3U") || has_root("<MPD") || has_root("<SmoothStreamingMedia")
    }

    /// None if the body is no manifest that is known.
    pub fn by_content(target: &str, body: &[u8]) -> Option<Self> {
        let text = Self::begins(body).then(|| String::from_utf8_lossy(body))?;
        let value =
            |name: &str| Some(text.split_once(name)?.1.trim_start_matches(['=', '"', '\'', ' ']));
        let micros = |name: &str| {
            let digits = value(name)?.trim_start_matches("PT");
            let number = digits.split(|it: char| !it.is_ascii_digit() && it != '.').next()?;
            let is_seconds = !digits[number.len()..].starts_with(['M', 'H']);
            Some((number.parse::<f64>().ok().filter(|_| is_seconds)? * 1e6) as u64)
        };
        let has = |tag| text.contains(tag);
        let (changes, period) = if has("#EXTM3U") {
            let is_master = has("#EXT-X-STREAM-INF") && !has("#EXTINF");
            let has_ended = has("#EXT-X-ENDLIST") || has("#EXT-X-PLAYLIST-TYPE:VOD");
            (
                !is_master && !has_ended,
                micros("PART-TARGET").or_else(|| micros("#EXT-X-TARGETDURATION:")),
            )
        } else {
            let is_live = value("IsLive").is_some_and(|it| it.starts_with(['t', 'T']));
            (is_live || has("\"dynamic\"") || has("'dynamic'"), micros("minimumUpdatePeriod"))
        };
        Some(match period {
            _ if !changes => Self::Finished,
            // It names the playlist that it waits for, so a viewer who comes later needs no newer one.
            _ if is_blocking_reload(target) => Self::Changing(LONGEST),
            Some(period) => {
                Self::Changing(Duration::from_micros(period / 2).clamp(SHORTEST, LONGEST))
            }
            None => Self::Changing(LONGEST),
        })
    }

    /// As it is stored, in microseconds.
    pub fn to_bytes(self) -> Option<Vec<u8>> {
        match self {
            Self::No => None,
            Self::Finished => Some(Vec::new()),
            Self::Changing(lifetime) => Some((lifetime.as_micros() as u64).to_le_bytes().to_vec()),
        }
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        bytes.try_into().map_or(Self::Finished, |bytes| {
            Self::Changing(Duration::from_micros(u64::from_le_bytes(bytes)))
        })
    }
}

/// Whether the origin is meant to hold this request until a playlist has grown.
pub fn is_blocking_reload(target: &str) -> bool {
    target.contains(BLOCKING_RELOAD)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_can_change_is_short_lived() {
        let changing = |millis: u64| Some(Manifest::Changing(Duration::from_millis(millis)));
        for (body, expected) in [
            ("#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\na.ts", changing(1_000)),
            (
                "\u{feff}#EXTM3U\r\n#EXT-X-TARGETDURATION:1\r\n#EXT-X-PLAYLIST-TYPE:EVENT",
                changing(500),
            ),
            ("#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXT-X-PART-INF:PART-TARGET=0.4", changing(200)),
            ("#EXTM3U\n#EXTINF:6,\na.ts\n#EXT-X-ENDLIST", Some(Manifest::Finished)),
            ("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8", Some(Manifest::Finished)),
            ("<?xml?>\n<MPD type = 'dynamic' minimumUpdatePeriod=\"PT1.5S\">", changing(750)),
            ("<MPD type=\"dynamic\" minimumUpdatePeriod=\"PT0H0M30S\">", changing(1_000)),
            ("<?xml?><!-- by a packager --><MPD type=\"static\">", Some(Manifest::Finished)),
            ("<SmoothStreamingMedia IsLive=\"TRUE\">", changing(1_000)),
            ("<html>#EXTM3U <MPD", None),
        ] {
            assert_eq!(Manifest::by_content("/a", body.as_bytes()), expected, "{body}");
            let stored = expected.and_then(Manifest::to_bytes);
            assert_eq!(stored.map(|bytes| Manifest::from_bytes(&bytes)), expected);
        }
    }
}
