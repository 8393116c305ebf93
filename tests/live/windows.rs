//! What readers cost the origin, and what the accounts say of it.

use std::time::Duration;

use serde_json::json;

use super::access_log::lines;
use crate::support::node::{Front, Node, object, on_each_front, pair};
use crate::support::origin::{Latch, Origin, Reply, content, part, version};
use crate::support::{Scratch, eventually};

on_each_front!(
    a_glance_costs_a_bounded_read_ahead_and_evicts_little,
    the_bound_can_be_set_or_lifted,
    a_long_download_is_fetched_once_in_growing_windows,
    a_segment_is_one_window_and_two_requests,
    the_next_window_is_asked_for_before_the_reader_needs_it,
    a_relay_follows_its_reader_too,
    what_nobody_stays_for_is_given_back,
    concurrent_readers_share_every_window,
    a_seek_does_not_wait_for_a_long_fill,
    an_origin_that_ignores_range_sends_a_long_object_once,
    a_purge_is_not_undone_by_a_reader,
    a_probe_asks_for_no_more_than_the_client,
    a_private_download_is_fetched_once,
    a_small_stale_object_is_replaced_in_one_request,
    windows_replay_to_their_live_verdicts,
);

const MIB: usize = 1 << 20;
const USUAL: &str = "--chunk 2MiB --disk 256MiB";
/// What sockets may hold of a response that its client has not read.
const BUFFERED: usize = 6 * MIB;

fn figure(node: &Node, field: &str) -> usize {
    node.settled()[field].as_u64().unwrap() as usize
}

fn a_glance_costs_a_bounded_read_ahead_and_evicts_little(front: Front) {
    let (origin, node) = pair(front, "--chunk 2MiB --disk 24MiB");
    let (hot, film) = (object("hot", 12 * MIB), object("film", 2_048 * MIB));
    node.fetch(&hot, "fill");
    node.glance(&film, 0, MIB).is(206, "fill");
    let filled = figure(&node, "filled_bytes");
    assert!(origin.sent() <= 20 * MIB && filled == origin.sent(), "{filled}");
    node.fetch(&hot, "hit");

    // Its first window is held now, and the rest is not.
    node.glance(&film, 0, 100).is(206, "partial");
    let delivered = figure(&node, "delivered_bytes");
    assert!((25 * MIB..25 * MIB + BUFFERED).contains(&delivered), "{delivered}");
    // The node hands on at most a chunk more than its socket has taken.
    assert!(figure(&node, "requested_bytes") <= delivered + 5 * MIB);
    let status = node.shows(json!({"origin_bytes": origin.sent(), "lost_chunks": 0}));
    let offload = 1.0 - origin.sent() as f64 / delivered as f64;
    assert!((status["origin_offload"].as_f64().unwrap() - offload).abs() < 0.01);
}

fn the_bound_can_be_set_or_lifted(front: Front) {
    let film = object("film", 64 * MIB);
    let (origin, node) = pair(front, "--chunk 256KiB --disk 64MiB --read-ahead 512KiB");
    node.glance(&film, 0, 20 * MIB);
    let sent_on = figure(&node, "delivered_bytes");
    assert!(origin.sent() <= sent_on + 2 * MIB, "{} for {sent_on}", origin.sent());
    assert!(origin.take_ranges(64 * MIB).iter().all(|bytes| bytes.len() == MIB / 4));

    let (origin, node) = pair(front, &format!("{USUAL} --read-ahead all"));
    node.glance(&film, 0, 1);
    node.shows(json!({"requests": 1, "stored_bytes": 64 * MIB}));
    assert_eq!(origin.take_ranges(64 * MIB), [0..2 * MIB, 2 * MIB..64 * MIB]);
}

fn a_long_download_is_fetched_once_in_growing_windows(front: Front) {
    let (origin, node) = pair(front, USUAL);
    let film = object("film", 40 * MIB);
    node.fetch(&film, "fill");
    let ends = origin.take_ranges(40 * MIB).into_iter().map(|bytes| bytes.end / MIB);
    assert_eq!(Vec::from_iter(ends), [2, 4, 6, 8, 12, 18, 26, 34, 40]);
    node.fetch(&film, "hit");
    node.shows(json!({"filled": 9, "served": 9, "origin_offload": 0.5, "origin_bytes": 40 * MIB}));
    node.shows(json!({"requested_bytes": 80 * MIB, "delivered_bytes": 80 * MIB}));
    assert_eq!(origin.sent(), 40 * MIB);
}

fn a_segment_is_one_window_and_two_requests(front: Front) {
    let (origin, node) = pair(front, USUAL);
    for (name, fields) in [("plain", &[][..]), ("ranged", &["Range: bytes=0-"])] {
        let segment = object(name, 16 * MIB);
        node.get(&segment, fields).holds(&content(&segment));
        assert_eq!(origin.take_ranges(16 * MIB), [0..2 * MIB, 2 * MIB..16 * MIB]);
    }
    node.shows(json!({"requests": 2}));
}

/// Holds back the last byte of each response, until the origin has been asked for what follows.
fn assert_asks_ahead(origin: &Origin, node: &Node, outcome: &str) {
    let latches: [Latch; 4] = Default::default();
    origin.behave(move |seen, reply| {
        let window = seen.range(8 * MIB).unwrap().start / (2 * MIB);
        latches[..window].iter().for_each(Latch::open);
        if window < 3 { reply.paused(2 * MIB - 1, &latches[window]) } else { reply }
    });
    node.fetch(&object("film", 8 * MIB), outcome);
    assert_eq!(origin.sent(), 8 * MIB);
}

fn the_next_window_is_asked_for_before_the_reader_needs_it(front: Front) {
    let (origin, node) = pair(front, &format!("{USUAL} --read-ahead 4MiB"));
    assert_asks_ahead(&origin, &node, "fill");
}

fn a_relay_follows_its_reader_too(front: Front) {
    // LRU redirects what is larger than its disk.
    let (origin, node) = pair(front, "--chunk 2MiB --disk 1MiB --read-ahead 4MiB");
    assert_asks_ahead(&origin, &node, "relay");
    origin.behave_well();
    node.glance(&object("film", 2_048 * MIB), 0, MIB).is(206, "relay");
    eventually("what arrived is counted, and no more than was handed on is redirected", || {
        let [arrived, redirected] =
            ["origin_bytes", "redirected_bytes"].map(|it| figure(&node, it));
        (9 * MIB <= redirected && redirected <= arrived && arrived <= origin.sent()).then_some(())
    });
    assert!(origin.sent() <= 16 * MIB);
}

fn what_nobody_stays_for_is_given_back(front: Front) {
    let (origin, node) = pair(front, &format!("{USUAL} --access-log log.jsonl"));
    let (segment, latches) = (object("segment", 16 * MIB), <[Latch; 2]>::default());
    let held = latches.clone();
    origin.behave(move |seen, reply| match seen.range(16 * MIB).unwrap().start {
        0 => reply,
        _ => reply.paused(100, &held[0]).paused(MIB, &held[1]),
    });
    node.glance(&segment, 0, MIB);
    // The node finds the reader gone at the next bytes, and the rest come well after that.
    for latch in latches {
        std::thread::sleep(Duration::from_millis(500));
        latch.open();
    }
    let status = node.settled();
    assert_eq!([&status["chunks"], &status["lost_chunks"]], [2, 0]);
    assert_eq!(lines(&node, "log.jsonl", 1)[0]["decided_bytes"], 4 * MIB);
    origin.behave_well();
    node.fetch(&segment, "fill");
    node.shows(json!({"filled_bytes": 16 * MIB, "faults": 0}));
}

#[test]
fn a_logged_viewer_who_left_is_replayed_in_the_windows_of_what_was_asked_for() {
    let scratch = Scratch::new();
    for (asked, windows) in [("0-", 3), ("0-99999999", 3), ("0-6291455", 1)] {
        let row = format!("1,/film,200000000,206,bytes={asked},{}", 6 * MIB);
        scratch.write("log.csv", format!("time,url,size,status,range,sent\n{row}\n"));
        let replayed =
            scratch.run("replay log.csv --policy lru --disk 1GiB --read-ahead 16MiB --json");
        let row = &replayed.results()[0];
        assert_eq!([&row["requests"], &row["requested_bytes"]], [windows, 6 * MIB], "{asked}");
    }
}

fn concurrent_readers_share_every_window(front: Front) {
    let (origin, node) = pair(front, USUAL);
    let (film, size) = (object("film", 30 * MIB), 30 * MIB);
    let bytes = content(&film);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| node.get(&film, &[]).holds(&bytes).status);
        }
    });
    assert_eq!(origin.sent(), size);
}

fn a_seek_does_not_wait_for_a_long_fill(front: Front) {
    let (origin, node) = pair(front, &format!("{USUAL} --read-ahead all"));
    let (film, latch) = (object("film", 48 * MIB), Latch::default());
    let held = latch.clone();
    origin.behave(move |_, reply| reply.paused(3 * MIB, &held));
    node.glance(&film, 0, MIB);
    let late = 40 * MIB..40 * MIB + 100;
    node.get_range(&film, late.clone()).is(206, "relay").holds(&part(&film, 0, late));
    latch.open();
    node.shows(json!({"stored_bytes": 48 * MIB}));
}

fn an_origin_that_ignores_range_sends_a_long_object_once(front: Front) {
    for (flags, outcome) in [(USUAL, "fill"), ("--chunk 2MiB --disk 1MiB", "relay")] {
        let (origin, node) = pair(front, flags);
        origin.behave(|seen, _| Reply::proper(&seen.without("range"), 0));
        node.fetch(&object("film", 24 * MIB), outcome);
        assert_eq!(origin.count(), 1);
    }
}

fn a_purge_is_not_undone_by_a_reader(front: Front) {
    let (origin, node) = pair(front, USUAL);
    let film = object("film", 40 * MIB);
    let (mut client, mut response) = node.begin(&film);
    client.read(&mut response, MIB);
    node.run(&format!("purge {film}")).success();
    client.finish(response).holds(&content(&film));
    // A window may have been decided at that very moment.
    assert!(figure(&node, "used_bytes") <= 4 * MIB, "{:?}", origin.take_ranges(40 * MIB));
}

fn a_probe_asks_for_no_more_than_the_client(front: Front) {
    let (origin, node) = pair(front, &format!("{USUAL} --admit second-hit"));
    origin.behave(|seen, reply| match seen.target.contains("private") {
        true => reply.with("cache-control", "private"),
        false => reply,
    });
    let bytes = MIB..MIB + 4_096;
    for (name, outcome) in [("shared", "relay"), ("private", "uncacheable")] {
        let film = object(name, 8 * MIB);
        node.get_range(&film, bytes.clone()).is(206, outcome).holds(&part(&film, 0, bytes.clone()));
    }
    assert_eq!(node.get(&object("known", 8 * MIB), &["If-None-Match: \"v0\""]).status, 304);
    // The 304 needs only the head of the origin's answer.
    eventually("the probe's byte is sent", || (origin.sent() > 2 * 4_096).then_some(()));
    assert_eq!(origin.sent(), 2 * 4_096 + 1);
    node.shows(json!({"origin_bytes": origin.sent()}));

    let scattered: Vec<_> = (0..64).map(|n| format!("{0}-{0}", n * 2 * MIB)).collect();
    let field = format!("Range: bytes={}", scattered.join(","));
    for _relayed_then_filled in 0..2 {
        assert!(node.get(&object("long", 128 * MIB), &[&field]).is_complete);
    }
    assert!(origin.sent() < 3 * MIB);
}

fn a_private_download_is_fetched_once(front: Front) {
    let (origin, node) = pair(front, USUAL);
    origin.behave(|_, reply| reply.with("cache-control", "private"));
    node.fetch(&object("film", 5 * MIB), "uncacheable");
    assert_eq!(origin.take_ranges(5 * MIB), [0..2 * MIB, 2 * MIB..5 * MIB]);
}

fn a_small_stale_object_is_replaced_in_one_request(front: Front) {
    let (origin, node) = pair(front, USUAL);
    origin.behave(|_, reply| reply.with("cache-control", "max-age=0"));
    let playlist = object("playlist", 100_000);
    for now in 0..3 {
        origin.publish(now);
        node.get(&playlist, &[]).is(200, "fill").holds(&version(&playlist, now));
        assert_eq!(origin.take().len(), 1);
    }
}

fn windows_replay_to_their_live_verdicts(front: Front) {
    let (_origin, mut node) = pair(front, "--chunk 1MiB --disk 24MiB --policy tide --record tape");
    let mut trace = "time,object,size,start,end\n".to_owned();
    for (title, start) in [(0, 0), (1, 7 * MIB + 9), (0, 0), (2, 0)] {
        let film = object(title, 30 * MIB);
        node.get(&film, &[&format!("Range: bytes={start}-")]).holds(&content(&film)[start..]);
        trace += &format!("0,{title},{},{start},{}\n", 30 * MIB, 30 * MIB - 1);
    }
    let whole_downloads = node.settled()["requests"].clone();
    (0..6).for_each(|n| drop(node.glance(&object(n % 4, 30 * MIB), n * MIB, 3 * MIB)));
    node.stop();
    let rows = node.scratch.run("replay tape --policy tide --json").results();
    assert_eq!(rows[0]["differing_verdicts"], 0);

    node.scratch.write("trace.csv", trace);
    let requests = |flags: &str| {
        let line =
            format!("replay trace.csv --policy lru --disk 24MiB --chunk 1MiB --json {flags}");
        node.scratch.run(&line).results()[0]["requests"].clone()
    };
    assert_eq!([requests(""), requests("--read-ahead 16MiB")], [4.into(), whole_downloads]);
    node.scratch.run("replay tape --policy lru --read-ahead 1MiB").fails(2, &["--read-ahead"]);
}
