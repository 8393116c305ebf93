//! Finds the current version of what a request asks for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fillgate_edge::range::{Selection, Spec, Wanted};
use fillgate_wit::{HeldChunk, Kind, RemovalCause, Time};
use http::{Method, StatusCode};

use super::Cache;
use super::answer::Plan;
use super::catalog::{Known, MAX_VARIANTS};
use super::client_request::ClientRequest;
use super::origin::OriginError;
use super::probe::Question;
use super::version::{Failure, Family, Standing, Version};
use crate::http::cache_status::{Outcome, Pass};
use crate::http::{Response, text};
use crate::store::is_damage;
use crate::{blocking, clock};

/// For this long after a revalidation has failed, a response that may be stale is sent at once.
const RETRY_TIME: Duration = Duration::from_secs(1);
/// A failure that took longer than that is not waited for again, until it is this old.
const SLOW_FAILURE_MEMORY: Duration = Duration::from_secs(120);

pub enum Resolution {
    /// And the outcome, should none of its bytes be needed of the origin.
    Version(Arc<Version>, Outcome),
    /// The request goes to the origin as it came.
    Pass(Pass),
    /// The origin has answered already.
    Answered(Response),
    Failed(OriginError),
}

/// What a request needs next.
enum Step {
    Done(Resolution),
    Read,
    /// With whether other requests might use the answer.
    Probe(Question, bool),
}

impl Cache {
    pub(super) async fn resolve(
        self: &Arc<Self>,
        client_request: &Arc<ClientRequest>,
    ) -> Resolution {
        let resolution = self.find_current(client_request).await;
        let Resolution::Version(version, outcome) = &resolution else { return resolution };
        let Some(lifetime) = client_request.approval_lifetime() else { return resolution };
        Box::pin(self.refusal(client_request, version, *outcome, lifetime))
            .await
            .unwrap_or(resolution)
    }

    /// The version that would be a plain hit, if one is known. It begins nothing.
    pub(super) fn fresh_version(&self, client_request: &ClientRequest) -> Option<Arc<Version>> {
        let family = self.family_of(&client_request.key);
        let Known::Version(version) = self.catalog.look_up(family, client_request, self.secret)
        else {
            return None;
        };
        match self.step_from(version, client_request, client_request.record.began) {
            Step::Done(Resolution::Version(version, Outcome::Hit)) => Some(version),
            _ => None,
        }
    }

    async fn find_current(self: &Arc<Self>, client_request: &Arc<ClientRequest>) -> Resolution {
        let (family, arrival) = (self.family_of(&client_request.key), Instant::now());
        let is_shared = match self.next_step(family, client_request, arrival) {
            Step::Done(resolution) => return resolution,
            Step::Probe(_, is_shared) => is_shared,
            Step::Read => true,
        };
        // Here and elsewhere, what a hit never awaits is boxed, so that a hit's future stays small.
        Box::pin(self.find_out(family, client_request, arrival, is_shared)).await
    }

    async fn find_out(
        self: &Arc<Self>,
        family: Family,
        client_request: &Arc<ClientRequest>,
        arrival: Instant,
        is_shared: bool,
    ) -> Resolution {
        let lead = if is_shared { self.flights.lead_or_wait(family).await } else { None };
        let mut step = self.next_step(family, client_request, arrival);
        if let Step::Read = step {
            self.read_family(family).await;
            step = self.next_step(family, client_request, arrival);
        }
        let question = match step {
            Step::Done(resolution) => return resolution,
            _ if client_request.directives.only_if_cached => {
                return Resolution::Answered(not_cached());
            }
            _ if client_request.method == Method::HEAD => return Resolution::Pass(Pass::Head),
            Step::Read => Question::Unknown,
            Step::Probe(question, _) => question,
        };
        let resolution = self.probe(client_request, question).await;
        if let Some(lead) = lead {
            lead.finish();
        }
        resolution
    }

    fn next_step(
        self: &Arc<Self>,
        family: Family,
        client_request: &Arc<ClientRequest>,
        arrival: Instant,
    ) -> Step {
        let step = match self.catalog.look_up(family, client_request, self.secret) {
            Known::Unread => return Step::Read,
            Known::Version(version) => self.step_from(version, client_request, arrival),
            Known::Pass(Pass::Part { .. }) if client_request.wants_all() => {
                Step::Probe(Question::Unknown, true)
            }
            Known::Pass(pass) => Step::Done(Resolution::Pass(pass)),
            Known::Nothing => Step::Probe(Question::Unknown, true),
            Known::Unshared => Step::Probe(Question::Unknown, false),
        };
        match step {
            Step::Done(Resolution::Version(..)) => step,
            _ => {
                let answer = self
                    .join_arrival(client_request)
                    .or_else(|| self.stored_status(client_request, time_of(arrival)));
                answer.map_or(step, |it| Step::Done(Resolution::Answered(it)))
            }
        }
    }

    fn step_from(
        &self,
        version: Arc<Version>,
        client_request: &ClientRequest,
        arrival: Instant,
    ) -> Step {
        let done = |version, outcome| Step::Done(Resolution::Version(version, outcome));
        if client_request.is_authorized() && !version.freshness.directives.allow_authorized() {
            return Step::Done(Resolution::Pass(Pass::Authorization));
        }
        let has_waited =
            client_request.kind() != Kind::Other && version.freshness.received > time_of(arrival);
        let standing = match version.doubts.is_disputed() {
            true => Standing::Stale,
            false if has_waited && version.freshness.suits_waiter(client_request) => {
                Standing::Fresh
            }
            false => version.freshness.standing(client_request, clock::now()),
        };
        let question = match standing {
            Standing::Fresh
                if is_past_the_end(client_request, &version)
                    && version.doubts.may_check_growth() =>
            {
                Question::Growth
            }
            _ if version.may_lack_cors_for(client_request) => Question::Cors,
            Standing::Fresh => return done(version, Outcome::Hit),
            Standing::Tolerated | Standing::Revalidating
                if self.can_begin(client_request, &version) =>
            {
                return done(
                    version,
                    Outcome::Stale { must_refresh: standing == Standing::Revalidating },
                );
            }
            Standing::Refused => Question::Demanded,
            _ => Question::Stale,
        };
        if let Some(failure) = version.doubts.failure() {
            let (since, took) = (failure.ended.elapsed(), failure.ended - failure.began);
            let is_recent = since < RETRY_TIME || failure.ended >= arrival;
            let was_slow = took > RETRY_TIME && since < SLOW_FAILURE_MEMORY;
            if (is_recent || was_slow) && self.stands_in(client_request, &version, &failure) {
                return done(
                    version,
                    if is_recent {
                        Outcome::StaleIfError
                    } else {
                        Outcome::Stale { must_refresh: true }
                    },
                );
            }
            // It waited for that very revalidation.
            if failure.ended >= arrival {
                return Step::Done(Resolution::Failed(failure.error));
            }
        }
        // Where each request revalidates, there is no answer to share.
        let is_shared = !version.freshness.lifetime(&client_request.route).is_zero();
        Step::Probe(question(version), is_shared)
    }

    /// Whether `version` is to be sent in place of the origin's failure.
    pub(super) fn stands_in(
        &self,
        client_request: &ClientRequest,
        version: &Version,
        failure: &Failure,
    ) -> bool {
        !version.doubts.is_disputed()
            && version.freshness.outlasts(failure, client_request, clock::now())
            && self.can_begin(client_request, version)
    }

    /// Whether the response could begin without the origin.
    pub(super) fn can_begin(&self, client_request: &ClientRequest, version: &Version) -> bool {
        let Plan::Bytes(selection) = Plan::of(client_request, version) else { return true };
        let first = self.config.windows().first(&selection, version.size());
        first.is_none_or(|bytes| self.holds(version, bytes))
    }

    /// Puts in the catalog what the disk holds under one key.
    pub(super) async fn read_family(self: &Arc<Self>, family: Family) {
        let objects = self.store.index().objects(family.ids(), 2 * MAX_VARIANTS);
        let samples: Vec<_> = objects.into_iter().filter_map(|(_, sample)| sample).collect();
        let cache = Arc::clone(self);
        let stored = match samples.is_empty() {
            true => Vec::new(),
            false => {
                blocking(move || {
                    samples.iter().filter_map(|held| cache.read_version(held)).collect()
                })
                .await
            }
        };
        self.drop_objects(&self.catalog.add_stored(family, stored), RemovalCause::NewVersion);
    }

    /// The version in a stored chunk's label, as it was last renewed. It blocks.
    pub(super) fn read_version(&self, held: &HeldChunk) -> Option<Arc<Version>> {
        let label = match self.store.open_chunk(held.chunk, held.object_size) {
            Ok((_, label)) => label,
            Err(error) => {
                self.lose_stored(Vec::from_iter(is_damage(&error).then_some(held.chunk)), &error);
                return None;
            }
        };
        let version = self.version_in(&label).filter(|version| version.id == held.chunk.object);
        if version.is_none() {
            self.lose_stored(vec![held.chunk], &"it belongs to another object");
        }
        let version = version?;
        let renewal = self.store.renewal(version.id).filter(|it| it.identity == label.identity);
        let renewed = renewal.and_then(|renewal| self.version_in(&renewal));
        let is_newer = |renewed: &Version| renewed.freshness.received > version.freshness.received;
        Some(Arc::new(renewed.filter(is_newer).unwrap_or(version)))
    }
}

fn time_of(instant: Instant) -> Time {
    Time(clock::now().0.saturating_sub(instant.elapsed().as_micros() as u64))
}

fn is_past_the_end(client_request: &ClientRequest, version: &Version) -> bool {
    let wanted = client_request.wanted();
    let is_past = |spec: Spec| matches!(spec, Spec::Between(first, _) if first >= version.size().0);
    matches!(wanted, Wanted::Ranges(specs) if is_past(specs[0]))
        && wanted.select(version.size()) == Selection::Unsatisfiable
}

/// RFC 9111, section 5.2.1.7.
pub fn not_cached() -> Response {
    Outcome::Failed.mark(text(StatusCode::GATEWAY_TIMEOUT, "this is not in the cache"))
}
