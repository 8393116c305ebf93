//! Turns a resolved request into its response.

use std::sync::Arc;

use fillgate_edge::range::{Selection, Wanted};
use fillgate_wit::{Request, Segment, Verdict};
use http::{Method, StatusCode, header};

use super::Cache;
use super::client_request::ClientRequest;
use super::delivery::{Delivery, Part};
use super::download::Transfer;
use super::head::{head_of, not_modified, redirect, unsatisfiable};
use super::origin::OriginError;
use super::resolve::{Resolution, not_cached};
use super::version::Version;
use super::windows::Windows;
use crate::clock;
use crate::http::cache_status::{Outcome, Pass};
use crate::http::conditions::{Judgement, judge};
use crate::http::{Response, carried_cost, fields};

/// What a request gets of a version.
pub enum Plan {
    Bytes(Selection),
    NotModified,
    Head,
    PreconditionFailed,
}

impl Plan {
    pub fn of(client_request: &ClientRequest, version: &Version) -> Self {
        match judge(&client_request.headers, &version.headers) {
            Judgement::Failed => Self::PreconditionFailed,
            Judgement::NotModified => Self::NotModified,
            _ if client_request.method == Method::HEAD => Self::Head,
            Judgement::IgnoreRange => Self::Bytes(Wanted::Whole.select(version.size())),
            Judgement::Proceed => {
                let mut selection = client_request.wanted().select(version.size());
                // They may all have to come from one response of the origin, which runs one way.
                if let (Selection::Parts(parts), false) = (&mut selection, version.can_be_pieced())
                {
                    parts.sort_unstable_by_key(|part| part.start);
                }
                Self::Bytes(selection)
            }
        }
    }
}

impl Cache {
    pub(super) async fn answer(
        self: &Arc<Self>,
        client_request: &Arc<ClientRequest>,
        resolution: Resolution,
    ) -> Response {
        let (version, served) = match resolution {
            Resolution::Version(version, served) => (version, served),
            Resolution::Pass(_) if client_request.directives.only_if_cached => return not_cached(),
            Resolution::Pass(why) => return Box::pin(self.pass(client_request, None, why)).await,
            Resolution::Answered(response) => return response,
            Resolution::Failed(error) => return error.response(),
        };
        let is_stale = matches!(served, Outcome::Stale { .. } | Outcome::StaleIfError);
        self.counters.stale_responses.add(is_stale.into());
        let mut response = self.answer_with(client_request, Arc::clone(&version), served).await;
        response.extensions_mut().insert(version.freshness.manifest);
        // Only now, with the first chunk open, may a successor delete it.
        if served == (Outcome::Stale { must_refresh: true }) {
            self.refresh_in_background(client_request, version);
        }
        response
    }

    async fn answer_with(
        self: &Arc<Self>,
        client_request: &Arc<ClientRequest>,
        version: Arc<Version>,
        served: Outcome,
    ) -> Response {
        let response = match Plan::of(client_request, &version) {
            Plan::PreconditionFailed => {
                return Box::pin(self.pass(client_request, None, Pass::Precondition)).await;
            }
            Plan::NotModified => not_modified(&version),
            Plan::Head => head_of(&version, &Selection::Whole).0,
            Plan::Bytes(Selection::Unsatisfiable) => unsatisfiable(version.size()),
            Plan::Bytes(selection) => {
                let transfer = Transfer {
                    cache: Arc::clone(self),
                    client_request: Arc::clone(client_request),
                    version,
                };
                return transfer.deliver(&selection, served).await;
            }
        };
        served.mark(response)
    }

    /// The range that the policy may come to see, and the end of its first window; none for an
    /// empty object.
    pub(super) fn shown(
        &self,
        client_request: &ClientRequest,
        version: &Version,
        selection: &Selection,
    ) -> Option<(Request, u64)> {
        let (windows, size) = (self.config.windows(), version.size());
        let range = windows.range(selection, size)?;
        let end = windows.end(&range, size, range.start);
        let request = Request::whole(clock::now(), version.id, size).with_bytes(range);
        let request = Request {
            may_fill: !client_request.directives.no_store
                && !client_request.directives.only_if_cached,
            upstream_cost: self.upstream_cost(version),
            class: client_request.route.setting(|rule| rule.class).unwrap_or(0),
            ..request
        };
        Some((request, end))
    }

    /// Its place in its title, under ids that tell a policy nothing of the URL.
    pub(super) fn segment(&self, client_request: &ClientRequest) -> Option<Segment> {
        client_request.name().map(|name| name.segment(self.secret))
    }

    /// Of fetching a byte from its nearest copy, as of the last time that one was fetched.
    pub(super) fn upstream_cost(&self, version: &Version) -> f64 {
        version.upstream.carried_cost().unwrap_or(0.0) + self.config.link_cost
    }
}

impl Transfer {
    async fn deliver(self, selection: &Selection, served: Outcome) -> Response {
        let Self { cache, client_request, version } = &self;
        let Some((whole, end)) = cache.shown(client_request, version, selection) else {
            return served.mark(head_of(version, selection).0);
        };
        let first = whole.with_bytes(whole.offset..end);
        if client_request.directives.only_if_cached && !self.holds(whole.bytes()) {
            return not_cached();
        }
        let verdict = self
            .decide(first, cache.segment(client_request), client_request.may_be_redirected())
            .await;
        let _ = client_request.record.shown.set(whole);
        if verdict == Some(Verdict::Redirect)
            && let Some(location) = client_request.location()
        {
            cache.parking.discard(version.id);
            return redirect(location);
        }
        let (mut response, parts) = head_of(version, selection);
        let is_all_held = match (verdict, parts.len()) {
            (Some(Verdict::Serve), 1) if first == whole => true,
            _ => parts
                .iter()
                .all(|part| !matches!(part, Part::Object(it) if !self.holds(it.clone()))),
        };
        let windows = Windows::start(&self, whole, end, verdict);
        let mut delivery = Delivery::new(self.clone(), windows, parts);
        let outcome = match (verdict, delivery.prime().await) {
            // No byte has been sent, so the origin can still answer for itself.
            (_, Err(OriginError::Changed)) => {
                return Box::pin(cache.pass(client_request, None, Pass::Changed)).await;
            }
            (_, Err(OriginError::NotShared)) => {
                return Box::pin(cache.pass(client_request, None, Pass::Uncacheable)).await;
            }
            (_, Err(OriginError::Status(_) | OriginError::GaveUp)) => {
                let mut response = Box::pin(cache.pass(client_request, None, Pass::Status)).await;
                // An origin that has been cutting this version short may do so in chunks, unseen.
                if response.status() == StatusCode::OK && version.is_in(response.headers(), None) {
                    let length = response.headers_mut().entry(header::CONTENT_LENGTH);
                    length.or_insert(version.size().0.into());
                }
                return response;
            }
            (_, Err(error)) => return error.response(),
            (Some(Verdict::Fill), Ok(false)) => Outcome::Filled,
            (Some(Verdict::Serve) | None, Ok(false)) if is_all_held => served,
            (Some(Verdict::Serve) | None, Ok(false)) if first != whole => Outcome::Partial,
            _ => Outcome::Relayed,
        };
        if carried_cost::is_wanted(&client_request.headers) {
            let is_kept = !matches!(outcome, Outcome::Relayed);
            let cost = if is_kept { 0.0 } else { cache.upstream_cost(version) };
            fields::set(response.headers_mut(), carried_cost::FIELD, cost.to_string());
        }
        outcome.mark(response.map(|_| delivery.into_body()))
    }
}
