//! One request, which is marked for the node. It is never paused, and nothing is fetched for it
//! here, so the origin sees only what the later filters and the route let through.

use std::net::SocketAddr;
use std::rc::Rc;

use fillgate_edge::link::{HEADER, Hints};
use proxy_wasm::hostcalls;
use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, MapType};

use super::host;
use crate::settings::{Role, Settings};

const REQUEST: MapType = MapType::HttpRequestHeaders;

pub struct Stream(pub Option<Rc<Settings>>);

impl Context for Stream {}

impl HttpContext for Stream {
    fn on_http_request_headers(&mut self, _: usize, _: bool) -> Action {
        if let Some(settings) = self.0.as_deref().filter(|settings| needs_mark(settings)) {
            let client = host::property(["source", "address"]);
            let client = client.and_then(|address| Some(address.parse::<SocketAddr>().ok()?.ip()));
            let value =
                format!("{}{}", settings.token, Hints { client, deadline: settings.deadline });
            // This replaces any that the client sent. The node drops the other internal fields.
            let _ = hostcalls::set_map_value(REQUEST, HEADER, Some(&value));
        }
        Action::Continue
    }
}

/// A gateway's filter sees the requests of all its routes, and other backends must not get the token.
fn needs_mark(settings: &Settings) -> bool {
    match settings.role {
        Role::Decider if settings.deadline.is_none() => false,
        Role::Worker => true,
        Role::Filter | Role::Decider | Role::Service => {
            host::property(["xds", "cluster_name"]).is_some_and(|name| name == settings.cluster)
        }
    }
}
