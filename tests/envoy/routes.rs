//! The origin and the disk are behind all of Envoy's filters, and behind the route.

use serde_json::json;

use super::gateway::{Gateway, TYPE};
use crate::support::node::{CHUNK, object};
use crate::support::origin::{Reply, content};
use crate::support::wayward;

#[test]
fn the_origin_sees_only_requests_as_the_route_leaves_them() {
    let Some(mut gateway) = Gateway::prepare(super::LATE_WHILE_LOOPING) else {
        return;
    };
    let route = &mut gateway.routes()[0];
    let key = json!({"header": {"key": "x-origin-key", "value": "secret"}});
    route["request_headers_to_add"].as_array_mut().unwrap().push(key);
    route["request_headers_to_remove"] = json!(["x-private"]);
    route["route"]["prefix_rewrite"] = "/store/".into();
    gateway.origin.behave(|seen, reply| match seen.fields.get("x-origin-key") {
        Some("secret") => reply,
        _ => Reply::plain(401, ""),
    });
    let _envoy = gateway.start();
    let (node, film) = (&gateway.node, object("film", 3 * CHUNK));
    crate::support::eventually("it is held", || {
        let response = node.get(&film, &["x-private: 1"]);
        (response.holds(&content(&format!("/store{film}"))).outcome() == "hit").then_some(())
    });

    // This verdict comes after its client has gone, so the node fills by itself.
    node.run(&format!("swap {},size=7", wayward("loop", 1))).success();
    node.get(&object("trigger", 7), &["x-private: 1"]).is(200, "relay");
    node.shows(json!({"faults": 1}));
    assert_eq!(node.settled()["used_bytes"], 3 * CHUNK + 7);
    for seen in gateway.origin.take() {
        let fields = ["x-origin-key", "x-private"].map(|name| seen.fields.get(name));
        assert!(fields == [Some("secret"), None] && seen.target.starts_with("/store/"), "{seen:?}");
    }
}

#[test]
fn the_route_or_the_filter_names_the_client_as_envoy_knows_it() {
    for is_by_filter in [false, true] {
        let flags = "--disk 32KiB --redirect-to 192.0.2.7/32=http://near.test";
        let Some(mut gateway) = Gateway::prepare(flags) else { return };
        // The node trusts no hop, and by itself would name Envoy's peer.
        gateway.manager()["xff_num_trusted_hops"] = 1.into();
        if is_by_filter {
            gateway.routes()[0]["request_headers_to_add"] = json!([]);
            gateway.set("deadline_ms", 19_000);
        }
        let _envoy = gateway.start();
        let forged = "x-fillgate-link: guess client=192.0.2.9";
        let film = object("film", 3 * CHUNK);
        let response = gateway.node.get(&film, &["X-Forwarded-For: 192.0.2.7", forged]);
        assert_eq!(
            response.fields.get("location"),
            Some(&*format!("http://near.test{film}?fillgate-hop=1"))
        );
    }
}

/// HS256 of `{"iss":"shop"}`, and its key.
const JWT: &str =
    "eyJhbGciOiJIUzI1NiJ9.eyJpc3MiOiJzaG9wIn0.5YeSy4QDZgAO_goXn2uTGT-eDcm2_-6K6K45bzJPC00";
const KEY: &str = "YSBrZXkgZm9yIHRoaXMgdGVzdCBhbmQgbm8gb3RoZXI";

#[test]
fn jwt_authn_guards_hits_too() {
    for place in [0, 1] {
        let Some(mut gateway) = Gateway::prepare("") else { return };
        let keys = json!({"keys": [{"kty": "oct", "alg": "HS256", "k": KEY}]});
        let guard = json!({"name": "jwt", "typed_config": {
            "@type": format!("{TYPE}.extensions.filters.http.jwt_authn.v3.JwtAuthentication"),
            "providers": {"shop": {"issuer": "shop", "local_jwks": {"inline_string": keys.to_string()}}},
            "rules": [{"match": {"prefix": "/"}, "requires": {"provider_name": "shop"}}],
        }});
        gateway.filters().insert(place, guard);
        let _envoy = gateway.start();
        let (film, bearer) = (object("film", CHUNK), format!("Authorization: Bearer {JWT}"));
        let forged = bearer.replace(".5Y", ".6Y");
        for (outcome, fetched) in [("fill", 0), ("hit", 1)] {
            for fields in [&[][..], &[forged.as_str()]] {
                assert_eq!(
                    (gateway.node.get(&film, fields).status, gateway.origin.count()),
                    (401, fetched)
                );
            }
            gateway.node.get(&film, &[&bearer]).is(200, outcome).holds(&content(&film));
        }
        gateway.node.shows(json!({"requests": 2}));
    }
}
