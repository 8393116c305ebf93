//! One connection, from a client or from Envoy.

use std::future::{Ready, ready};
use std::net::IpAddr;
use std::sync::Arc;

use fillgate_edge::link::Hints;
use futures_util::future::{BoxFuture, Either};
use http::Request;
use hyper::body::Incoming;

use super::Cache;
use super::meter::Metered;
use super::record::Sinks;
use crate::http::Body;
use crate::policy_host::PolicyHost;

pub type Outgoing = http::Response<Metered<Body>>;
/// A response that is there, or one to wait for.
pub type Answer = Either<Ready<Outgoing>, BoxFuture<'static, Outgoing>>;

pub fn at_once(response: Outgoing) -> Answer {
    Either::Left(ready(response))
}

pub fn later(response: impl Future<Output = Outgoing> + Send + 'static) -> Answer {
    Either::Right(Box::pin(response))
}

impl Cache {
    /// What answers the requests of a new connection.
    pub fn connect(self: Arc<Self>, peer: IpAddr) -> impl Fn(Request<Incoming>) -> Answer {
        let (counters, log) = (Arc::clone(&self.counters), Arc::clone(&self.access_log));
        let sinks = Arc::new(Sinks { counters, log });
        move |request| match &self.policy_host {
            PolicyHost::Local(_) => {
                self.handle_client(request, Some(peer), Hints::default(), &sinks)
            }
            PolicyHost::Linked(link) => self.handle_linked(link, request, &sinks),
        }
    }
}
