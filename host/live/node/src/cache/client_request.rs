//! A client's request, and its cache key.

use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fillgate_edge::key::key_of;
use fillgate_edge::range::{Spec, Wanted, decimal};
use fillgate_titles::Name;
use fillgate_wit::Kind;
use http::{HeaderMap, Method, header};
use xxhash_rust::xxh3::Xxh3;

use super::record::Record;
use crate::http::conditions::CONDITIONS;
use crate::http::freshness::Directives;
use crate::http::{fields, forwarding};
use crate::sites::Route;

pub struct ClientRequest {
    pub method: Method,
    /// The version of HTTP, as Via gives it.
    pub protocol: &'static str,
    /// The path and query as they came.
    pub target: String,
    /// The site's name and the target, less the query parameters that do not choose the object.
    pub key: String,
    /// End-to-end fields only, and none that a rule removes or replaces.
    pub headers: HeaderMap,
    pub directives: Directives,
    pub client: Option<IpAddr>,
    pub route: Route,
    /// How long it waits for a verdict, where Envoy's filter says.
    pub deadline: Option<Duration>,
    pub record: Arc<Record>,
    /// See [`Self::name`].
    pub(super) name: OnceLock<Option<Name>>,
    /// See [`Self::wanted`].
    pub(super) wanted: OnceLock<Wanted>,
}

impl ClientRequest {
    /// A GET, from nobody in particular.
    pub fn new(route: Route, target: String, mut headers: HeaderMap, record: Arc<Record>) -> Self {
        route.rules().for_each(|rule| rule.request.clear(&mut headers));
        Self {
            method: Method::GET,
            protocol: "1.1",
            key: route.key(&target),
            directives: Directives::of_request(&headers),
            target,
            headers,
            client: None,
            route,
            deadline: None,
            name: OnceLock::new(),
            wanted: OnceLock::new(),
            record,
        }
    }

    /// The same client's plain GET, which has its credentials and is counted with its request.
    pub fn for_whole_object(&self) -> Self {
        let mut headers = self.headers.clone();
        CONDITIONS.iter().chain([&header::RANGE]).for_each(|name| drop(headers.remove(name)));
        Self::new(self.route.clone(), self.target.clone(), headers, Arc::clone(&self.record))
    }

    /// Range applies to GET alone, and is not a list.
    pub fn wanted(&self) -> &Wanted {
        self.wanted.get_or_init(|| {
            let mut lines = self.headers.get_all(header::RANGE).iter();
            match (lines.next(), lines.next()) {
                (Some(only), None) if self.method == Method::GET => {
                    Wanted::parse(Some(only.as_bytes()))
                }
                _ => Wanted::Whole,
            }
        })
    }

    /// Whether it asks for every byte, whatever their number.
    pub fn wants_all(&self) -> bool {
        match self.wanted() {
            Wanted::Ranges(specs) => specs[..] == [Spec::Between(0, u64::MAX)],
            _ => true,
        }
    }

    /// Its title, rendition, position and kind; none for a plain file.
    pub fn name(&self) -> Option<&Name> {
        self.name.get_or_init(|| self.route.understand(&self.key)).as_ref()
    }

    pub fn kind(&self) -> Kind {
        self.name().map_or(Kind::Other, |name| name.kind)
    }

    /// Its whole target, less what a player or another node adds.
    pub fn link(&self) -> String {
        key_of(&self.target, [], self.route.rules().flat_map(|rule| &rule.keep_query))
    }

    pub fn is_authorized(&self) -> bool {
        self.headers.contains_key(header::AUTHORIZATION)
    }

    pub fn has_cookie(&self) -> bool {
        self.headers.contains_key(header::COOKIE)
    }

    /// Whether the origin's answer to it is what anyone would get. Only then may a refusal delete
    /// what others are served from: a bad link or a banned page is one client's affair.
    pub fn speaks_for_all(&self) -> bool {
        let personal = [header::AUTHORIZATION, header::COOKIE, header::ORIGIN, header::REFERER];
        !self.route.ignores_parameters()
            && !personal.iter().any(|it| self.headers.contains_key(it))
            && forwarding::unusual_fields(&self.headers).next().is_none()
    }

    /// For how long the origin's approval of its link is kept, where a rule asks for approval.
    pub fn approval_lifetime(&self) -> Option<Duration> {
        self.route.setting(|rule| rule.approve_tokens).filter(|it| !it.is_zero())
    }

    pub fn may_be_redirected(&self) -> bool {
        !self.route.config().redirect_to.0.is_empty()
    }

    /// Where a redirect would send it.
    pub fn location(&self) -> Option<String> {
        self.route.config().redirect_to.location(self.client, &self.target)
    }

    /// A digest of its whole URL and its credentials, which tells one viewer's link from another's.
    pub fn credentials(&self, secret: u64) -> u128 {
        let mut digest = Xxh3::with_seed(secret);
        (&self.route.site().name, self.link()).hash(&mut digest);
        for name in [header::AUTHORIZATION, header::COOKIE] {
            fields::joined(&self.headers, name).hash(&mut digest);
        }
        digest.digest128()
    }

    /// A digest of its fields, but for those that a gateway makes anew for each request.
    pub fn fingerprint(&self, secret: u64) -> u64 {
        let mut digest = Xxh3::with_seed(secret);
        let lasting = self.headers.iter().filter(|(name, _)| !forwarding::is_for_tracing(name));
        lasting.for_each(|field| field.hash(&mut digest));
        digest.finish()
    }
}

/// RFC 9110, section 7.6.2.
pub fn forwards_left(method: &Method, headers: &HeaderMap) -> Option<u64> {
    fields::bytes(headers, header::MAX_FORWARDS)
        .filter(|_| method == Method::OPTIONS)
        .and_then(decimal)
}
