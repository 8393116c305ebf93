//! Whether a response is plainly media or a static file, and so not made for one user.

use http::{HeaderMap, header};

use super::{conditions, fields};

/// Those of audio and video files, with spaces between them.
pub const MEDIA_EXTENSIONS: &str = "3gp aac ac3 avi cmfa cmft cmfv ec3 f4f flac flv isma ismv m2ts m4a m4s m4v \
                                mkv mov mp3 mp4 mpg oga ogg ogv opus ts wav webm";
const FILE_EXTENSIONS: &str = "apk avif bin bmp css deb dmg eot exe gif gz ico iso jpeg jpg js mjs msi otf \
                               pkg png rpm srt svg tgz ttf vtt wasm webp woff woff2 xz zip zst";
const MANIFEST_EXTENSIONS: &str = "m3u8 mpd";

/// Without its parameters, in lower case; empty if there is none.
pub fn content_type(response: &HeaderMap) -> String {
    let value =
        String::from_utf8_lossy(fields::bytes(response, header::CONTENT_TYPE).unwrap_or_default());
    value.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

pub fn has_extension(target: &str, extensions: &str) -> bool {
    let name = target.split('?').next().and_then(|path| path.rsplit('/').next());
    let extension = name.and_then(|name| name.rsplit_once('.')).unwrap_or_default().1;
    let mut known = extensions.as_bytes().split(|&byte| byte == b' ');
    known.any(|known| known.eq_ignore_ascii_case(extension.as_bytes()))
}

/// Sound or moving pictures, which hold no URL and no user's name.
pub fn is_media(target: &str, response: &HeaderMap) -> bool {
    match content_type(response).split_once('/') {
        Some(("audio" | "video", kind)) => !kind.contains("mpegurl") && !kind.contains("mpd"),
        Some(("application", "mp4")) => true,
        Some((_, "octet-stream")) | None => has_extension(target, MEDIA_EXTENSIONS),
        _ => false,
    }
}

/// The name alone is not believed, since many sites answer `/account/x.css` with the account.
pub fn is_static(target: &str, response: &HeaderMap) -> bool {
    let kind = content_type(response);
    let is_page = kind.contains("html") || kind.contains("json") || kind.ends_with("/xml");
    let is_dated = response.contains_key(header::LAST_MODIFIED);
    let is_file = has_extension(target, FILE_EXTENSIONS) || has_extension(target, MEDIA_EXTENSIONS);
    // Frameworks give an ETag to whatever they make, and a manifest is often made for its viewer.
    is_media(target, response)
        || !is_page && is_file && (is_dated || conditions::strong_etag(response).is_some())
        || !is_page && is_dated && has_extension(target, MANIFEST_EXTENSIONS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_is_not_static_under_any_name() {
        for (target, lines, expected) in [
            ("/stream?id=1", "content-type: Video/MP4; codecs=x", true),
            ("/a/1.m4s", "content-type: binary/octet-stream", true),
            ("/logo.PNG?v=2", "content-type: image/png\netag: \"a\"", true),
            ("/a.m3u8", "content-type: audio/mpegurl\nlast-modified: x", true),
            ("/a.m3u8", "content-type: audio/mpegurl\netag: \"a\"", false),
            ("/me/x.mp4", "content-type: application/json\netag: \"a\"", false),
            ("/me?x.css", "content-type: text/plain\netag: \"a\"", false),
            ("/me/avatar", "content-type: image/png\netag: \"a\"", false),
            ("/hls/key", "content-type: application/octet-stream", false),
            ("/config.js", "content-type: text/javascript\netag: W/\"a\"", false),
        ] {
            assert_eq!(is_static(target, &fields::parse(lines)), expected, "{target} {lines}");
        }
    }
}
