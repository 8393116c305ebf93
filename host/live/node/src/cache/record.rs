//! What became of one request, for the metrics and the access log.
//!
//! The response and the fills that it began share the record, and the last of them to end writes
//! it, so that it has all that they cost.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use fillgate_wit::{Request, Time};
use http::{Method, StatusCode};

use super::{Counter, Counters};
use crate::access_log::{AccessLog, Line};
use crate::clock;
use crate::http::cache_status::Outcome;

/// As nginx logs a client that left before it was answered.
const CLIENT_LEFT: u16 = 499;

pub struct Record {
    pub began: Instant,
    time: Time,
    /// Shared with the origin's bodies, which must not hold the record open.
    pub origin_bytes: Arc<Counter>,
    /// None where no client made the request.
    sinks: Option<Arc<Sinks>>,
    pub subject: OnceLock<Subject>,
    /// All that the policy may come to see of it.
    pub shown: OnceLock<Request>,
    /// The length of the windows that it did see.
    pub decided_bytes: Counter,
    /// Of their chunks, those that were given back unfetched. A replay must not count them.
    pub unfilled_bytes: Counter,
    answer: OnceLock<(StatusCode, Outcome, Duration)>,
    sent_bytes: Counter,
    /// Microseconds from the beginning until the response ended.
    ended: AtomicU64,
}

/// Where records are written. Each connection has its own, so that cores share no count of references.
pub struct Sinks {
    pub counters: Arc<Counters>,
    pub log: Arc<AccessLog>,
}

pub struct Subject {
    pub site: Option<Arc<String>>,
    pub client: Option<IpAddr>,
    pub method: Method,
    /// Less any ignored parameters, and empty where there is no access log.
    pub target: String,
}

impl Record {
    pub fn new(sinks: Option<Arc<Sinks>>) -> Arc<Self> {
        let (subject, shown, answer, ended) = Default::default();
        let [decided_bytes, unfilled_bytes, sent_bytes] = Default::default();
        let (began, time, origin_bytes) = (Instant::now(), clock::now(), Arc::default());
        Arc::new(Self {
            began,
            time,
            origin_bytes,
            sinks,
            subject,
            shown,
            decided_bytes,
            unfilled_bytes,
            answer,
            sent_bytes,
            ended,
        })
    }

    /// For a request of the node's or the filter's own.
    pub fn unlogged() -> Arc<Self> {
        Self::new(None)
    }

    pub fn answer(&self, status: StatusCode, outcome: Outcome) {
        let _ = self.answer.set((status, outcome, self.began.elapsed()));
    }

    pub fn send(&self, bytes: u64) {
        self.sent_bytes.add(bytes);
        self.sinks.iter().for_each(|sinks| sinks.counters.delivered_bytes.add(bytes));
    }

    /// Takes note that the response has lasted until now.
    pub fn extend(&self) {
        self.ended.store(self.began.elapsed().as_micros() as u64, Relaxed);
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let (Some(sinks), Some(subject)) = (&self.sinks, self.subject.take()) else {
            return;
        };
        let unanswered = || (CLIENT_LEFT, Outcome::Failed, self.began.elapsed());
        let answer =
            self.answer.get().map(|&(status, outcome, time)| (status.as_u16(), outcome, time));
        let (status, outcome, first_byte) = answer.unwrap_or_else(unanswered);
        let line = Line {
            time: self.time,
            subject,
            status,
            outcome,
            shown: self.shown.take(),
            sent_bytes: self.sent_bytes.get(),
            decided_bytes: self.decided_bytes.get().saturating_sub(self.unfilled_bytes.get()),
            origin_bytes: self.origin_bytes.get(),
            first_byte,
            duration: first_byte.max(Duration::from_micros(self.ended.load(Relaxed))),
        };
        sinks.counters.traffic.count(&line);
        sinks.log.write(line);
    }
}
