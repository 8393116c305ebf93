//! The two ends of a client's request: what is refused or cleaned on the way in, and what is edited
//! and recorded on the way out.

use std::net::IpAddr;
use std::sync::Arc;

use fillgate_edge::link::Hints;
use http::request::Parts;
use http::{HeaderMap, Method, Request, StatusCode, Version, header};
use hyper::body::Incoming;

use super::Cache;
use super::client_request::{ClientRequest, forwards_left};
use super::connection::{Answer, Outgoing, at_once, later};
use super::meter::Metered;
use super::record::{Record, Sinks, Subject};
use crate::http::cache_status::{Outcome, Pass};
use crate::http::manifest::Manifest;
use crate::http::{Response, carried_cost, fields, forwarding, gzip, location, text};

impl Cache {
    /// Behind Envoy there is no `peer`, since Envoy has put it in X-Forwarded-For.
    pub(super) fn handle_client(
        self: &Arc<Self>,
        request: Request<Incoming>,
        peer: Option<IpAddr>,
        hints: Hints,
        sinks: &Arc<Sinks>,
    ) -> Answer {
        let record = Record::new(Some(Arc::clone(sinks)));
        let (head, body) = request.into_parts();
        let mut client_request = match self.admit(head, peer, &record) {
            Ok(client_request) => client_request,
            Err((status, words)) => {
                let outcome = if status.is_success() { Outcome::Own } else { Outcome::Failed };
                return at_once(recorded(outcome.mark(text(status, words)), outcome, record));
            }
        };
        client_request.client = hints.client.or(client_request.client);
        client_request.deadline = hints.deadline;
        if let Some(mut response) = self.answer_at_once(&client_request) {
            edit(&client_request, &mut response, Outcome::Hit);
            return at_once(recorded(response, Outcome::Hit, record));
        }
        let (cache, client_request) = (Arc::clone(self), Arc::new(client_request));
        later(async move {
            let mut response = cache.respond(&client_request, body).await;
            let outcome = response.extensions().get().copied().unwrap_or(Outcome::Failed);
            edit(&client_request, &mut response, outcome);
            recorded(response, outcome, record)
        })
    }

    async fn respond(
        self: &Arc<Self>,
        client_request: &Arc<ClientRequest>,
        body: Incoming,
    ) -> Response {
        let response = match client_request.method {
            Method::GET | Method::HEAD => {
                self.answer(client_request, self.resolve(client_request).await).await
            }
            _ => Box::pin(self.pass(client_request, Some(body), Pass::Method)).await,
        };
        let known = response.extensions().get().copied();
        let manifest =
            known.unwrap_or_else(|| Manifest::by_name(&client_request.key, response.headers()));
        match manifest != Manifest::No && client_request.method == Method::GET {
            true => gzip::negotiate(&client_request.headers, response),
            false => response,
        }
    }

    /// The error is the node's own answer.
    fn admit(
        &self,
        head: Parts,
        peer: Option<IpAddr>,
        record: &Arc<Record>,
    ) -> Result<ClientRequest, (StatusCode, &'static str)> {
        let Parts { method, uri, version, mut headers, .. } = head;
        let target = uri.path_and_query().map_or("/", |target| target.as_str());
        let (sites, refusal) = (self.sites(), self.own_answer(&method, target, &headers));
        // Before the fields of one hop go, since a client can name any field as one of those.
        let named = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        let route = sites.route(uri.host().or(named).unwrap_or_default(), target);
        fields::strip_hop_by_hop(&mut headers);
        let is_cacheable = matches!(method, Method::GET | Method::HEAD);
        let client = forwarding::sanitize(
            &mut headers,
            peer,
            sites.config.trusted_hops.into(),
            is_cacheable,
        );
        let client_request = route.map(|route| ClientRequest {
            method: method.clone(),
            protocol: if version == Version::HTTP_10 { "1.0" } else { "1.1" },
            client,
            ..ClientRequest::new(route, target.to_owned(), headers, Arc::clone(record))
        });
        let site = client_request
            .as_ref()
            .map(|client_request| Arc::clone(&client_request.route.site().name));
        let logged = match (&client_request, &site) {
            _ if !self.access_log.is_on() => "",
            (Some(client_request), Some(site)) => &client_request.key[site.len()..],
            _ => uri.path(),
        };
        let _ = record.subject.set(Subject { target: logged.to_owned(), site, client, method });
        match refusal {
            Some(refusal) => Err(refusal),
            None => client_request
                .ok_or((StatusCode::MISDIRECTED_REQUEST, "no site here has this host name")),
        }
    }

    fn own_answer(
        &self,
        method: &Method,
        target: &str,
        headers: &HeaderMap,
    ) -> Option<(StatusCode, &'static str)> {
        let is_chunked = |coding: &[u8]| coding.eq_ignore_ascii_case(b"chunked");
        Some(match *method {
            Method::CONNECT => (StatusCode::NOT_IMPLEMENTED, "this is not a forward proxy"),
            Method::TRACE => {
                (StatusCode::NOT_IMPLEMENTED, "TRACE would show the client what proxies add")
            }
            _ if !fields::members(headers, header::TRANSFER_ENCODING).all(is_chunked) => {
                (StatusCode::NOT_IMPLEMENTED, "the only transfer coding is chunked")
            }
            _ if carried_cost::proxies(headers).any(|name| name == self.name.as_bytes()) => {
                (StatusCode::LOOP_DETECTED, "this node is its own origin")
            }
            Method::OPTIONS if target == "*" || forwards_left(method, headers) == Some(0) => {
                (StatusCode::OK, "ok")
            }
            _ if headers.get_all(header::HOST).iter().nth(1).is_some() => {
                (StatusCode::BAD_REQUEST, "there are two Host fields")
            }
            // A key is a site's name and then a path, so any other target could pose as a site's.
            _ if !target.starts_with('/') => (StatusCode::BAD_REQUEST, "the target is not a path"),
            _ => return None,
        })
    }
}

/// What the site and the rules change in every response.
fn edit(client_request: &ClientRequest, response: &mut Response, outcome: Outcome) {
    // The node's own redirect may well name the origin on purpose.
    if outcome != Outcome::Redirected {
        for name in location::FIELDS {
            let reference = response.headers().get(&name);
            if let Some(own) =
                reference.and_then(|it| client_request.route.origin().for_clients(it))
            {
                fields::set(response.headers_mut(), name, own);
            }
        }
    }
    client_request.route.edit_response(response.headers_mut());
    let (method, status) = (client_request.method.as_str(), response.status().as_u16());
    let client = client_request.client.map(tracing::field::display);
    tracing::debug!(client, method, key = client_request.key, status, "request");
}

fn recorded(response: Response, outcome: Outcome, record: Arc<Record>) -> Outgoing {
    record.answer(response.status(), outcome);
    response.map(|body| Metered(body, record))
}
