//! The usual hit: one range of a fresh object, which lies in one chunk and can be had without waiting.
//!
//! It is answered in the call that brings it. Every other request, and this one at any doubt, is
//! resolved and [delivered](super::delivery) by a future, to the same effect.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use fillgate_edge::range::Selection;
use fillgate_wit::ChunkId;
use http::Method;

use super::Cache;
use super::answer::Plan;
use super::client_request::ClientRequest;
use super::head::head_of_range;
use super::version::Version;
use crate::http::cache_status::Outcome;
use crate::http::manifest::Manifest;
use crate::http::{Response, carried_cost, full};
use crate::store::{BLOCK, ReadMode};

impl Cache {
    /// Where this is none, the policy has not heard of the request.
    pub(super) fn answer_at_once(
        self: &Arc<Self>,
        client_request: &ClientRequest,
    ) -> Option<Response> {
        if client_request.method != Method::GET
            || client_request.may_be_redirected()
            || client_request.approval_lifetime().is_some()
            || carried_cost::is_wanted(&client_request.headers)
        {
            return None;
        }
        let version = self.fresh_version(client_request)?;
        let (Manifest::No, Plan::Bytes(selection)) =
            (version.freshness.manifest, Plan::of(client_request, &version))
        else {
            return None;
        };
        let range = match &selection {
            Selection::Whole => None,
            Selection::Parts(parts) if parts.len() == 1 => parts.first(),
            _ => return None,
        };
        let (request, end) = self.shown(client_request, &version, &selection)?;
        let indices = self.store.chunking().span(&request)?.indices;
        let chunk = version.id.chunk(indices.start);
        if indices.len() > 1
            || end < request.bytes().end
            || !self.store.index().touch(chunk, version.size(), request.time)
        {
            return None;
        }
        let bytes = self.read_at_once(&version, chunk, request.bytes())?;
        if !self.queue_hit(client_request, request, self.segment(client_request)) {
            return None;
        }
        let _ = client_request.record.shown.set(request);
        client_request.record.decided_bytes.add(request.length.0);
        let mut response = head_of_range(&version, range, request.time).map(|_| full(bytes));
        Outcome::Hit.add_member(response.headers_mut());
        Some(response)
    }

    /// From a copy in memory, or from a file that is kept open and in the system's cache.
    fn read_at_once(
        self: &Arc<Self>,
        version: &Arc<Version>,
        chunk: ChunkId,
        wanted: Range<u64>,
    ) -> Option<Bytes> {
        if let Some(mut copy) = self.store.copy_of(chunk, &version.sealed_identity) {
            let start = self.store.chunking().byte_range(version.size(), chunk.index).start;
            copy.truncate((wanted.end - start) as usize);
            bytes::Buf::advance(&mut copy, (wanted.start - start) as usize);
            return Some(copy);
        }
        let is_short = wanted.end - wanted.start < BLOCK;
        let file = is_short.then(|| self.store.open_file(chunk, &version.sealed_identity))??;
        let [bytes] = file.read(wanted, ReadMode::NonBlocking).ok()?.try_into().ok()?;
        self.count_read(version, chunk);
        Some(bytes)
    }
}
