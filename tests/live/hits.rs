//! A plain hit takes a short way through the node, which must make no difference.

use serde_json::{Value, json};

use super::access_log;
use crate::support::client::Response;
use crate::support::node::{CHUNK, Front, object, on_each_front, pair};

on_each_front!(the_short_way_gives_the_responses_and_accounts_of_the_long_one);

/// More than fit the memory, so that some are sent from it and some from files that are kept open.
const FILMS: usize = 12;
const ROUNDS: usize = 8;
const REQUESTS: [&[&str]; 9] = [
    &[],
    &["Range: bytes=0-"],
    &["Range: bytes=7-4102"],
    &["Range: bytes=-1"],
    &["Range: bytes=16000-17000"],
    &["Range: bytes=99999-"],
    &["Range: bytes=0-9", "If-Range: \"other\""],
    &["Range: bytes=0-9", "If-None-Match: *"],
    &["Range: bytes=5-9", "Cache-Control: only-if-cached"],
];

/// Less what depends on the clock.
fn lasting(mut response: Response) -> (u16, Vec<String>, Vec<u8>) {
    for name in ["age", "date"] {
        let count = response.fields.all(name).len();
        response.fields.set(name, count);
    }
    let mut lines: Vec<_> = response.fields.lines().lines().map(String::from).collect();
    lines.sort();
    (response.status, lines, response.body)
}

fn the_short_way_gives_the_responses_and_accounts_of_the_long_one(front: Front) {
    let films = (0..FILMS).map(|number| object(number, CHUNK - 100 + number % 2 * CHUNK));
    let count = FILMS * ROUNDS * REQUESTS.len();
    // A request that could be redirected waits for its verdict, though `lru` redirects none.
    let [short, long] = ["", "--redirect-to http://parent.test"].map(|flag| {
        let flags = format!("--policy lru --memory 100KiB --access-log log.jsonl {flag}");
        let (_origin, node) = pair(front, &flags);
        let mut responses = Vec::new();
        for film in films.clone().cycle().take(FILMS * ROUNDS) {
            responses.extend(REQUESTS.map(|fields| lasting(node.get(&film, fields))));
        }
        let logged = |line: &Value| {
            ["path", "status", "verdict", "range", "size", "bytes_sent", "decided_bytes"]
                .map(|name| line[name].clone())
        };
        let log = Vec::from_iter(access_log::lines(&node, "log.jsonl", count).iter().map(logged));
        // Two kinds of request get no bytes, and are not put to the policy.
        let status = node.shows(json!({"requests": count - 2 * FILMS * ROUNDS}));
        let accounts = ["served", "requested_bytes", "filled_bytes", "delivered_bytes"];
        (responses, log, accounts.map(|name| status[name].as_u64().unwrap()))
    });
    short.0.iter().zip(&long.0).for_each(|(short, long)| assert_eq!(short, long));
    short.1.iter().zip(&long.1).for_each(|(short, long)| assert_eq!(short, long));
    assert_eq!(short.2, long.2);
}
