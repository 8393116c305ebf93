//! The node's side of the link with an Envoy filter, whose supervisor decides for it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use fillgate_edge::link::{Instruction, Rank, Reply, Report};
use fillgate_edge::{Order, Status};
use fillgate_engine::{Event, Totals};
use fillgate_wit::{Request, Segment, Time, Verdict};
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::{sleep, timeout};

use super::Dispatcher;
use super::error::{NOT_LINKED, OrderError};
use super::lease::{self, Claim};
use super::session::{QUIET, Session};
use super::startup::Startup;
use crate::cache::Counter;
use crate::{NodeError, blocking, clock, folder, lock};

/// How long a poll waits for instructions.
const POLL_TIME: Duration = Duration::from_secs(1);
/// How long those that nobody waits for are held, so that many go in one reply.
const BATCH_TIME: Duration = Duration::from_millis(25);
/// How often a wait for other work looks at the session.
const RECHECK_TIME: Duration = Duration::from_millis(50);
/// How long a ping waits for its answer.
const REPORT_TIME: Duration = Duration::from_secs(2);
/// How long a successor waits for a sign of life from the copy that it replaces.
const LAST_CALL_TIME: Duration = Duration::from_millis(750);
/// How long a successor waits for what the policy has learned to be saved.
const HANDOVER_TIME: Duration = Duration::from_secs(10);
/// A filter that is set up wrongly calls again well within this time.
const REFUSAL_MEMORY: Duration = Duration::from_secs(15);

/// Counters that go on across sessions, and while the filter is silent.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub totals: Totals,
    pub swaps: u64,
    pub faults: u64,
}

impl Counts {
    fn add(&mut self, session: &Session) {
        if let Some(status) = &session.status {
            self.totals = self.totals.plus(&status.totals);
            (self.swaps, self.faults) = (self.swaps + status.swaps, self.faults + status.faults);
        }
    }
}

pub struct Link {
    pub dispatcher: Dispatcher,
    pub token: String,
    /// Windows that got no verdict.
    pub undecided: Counter,
    /// How many of those a filter has been told of, for Envoy's stats.
    told_undecided: AtomicU64,
    pub checkpoint_wanted: Notify,
    pub checkpoint_done: Notify,
    startup: Arc<Startup>,
    started: Instant,
    session: Mutex<Option<Session>>,
    /// What the sessions before it had counted. It is locked after the session.
    earlier: Mutex<Counts>,
    /// Touched at each change of the session that someone may be waiting for.
    changed: watch::Sender<()>,
    /// What was wrong with the last call that came to nothing.
    refusal: Mutex<Option<(Instant, String)>>,
    has_requests: AtomicBool,
    is_closing: AtomicBool,
}

impl Link {
    pub fn new(startup: Startup, token: String, dispatcher: Dispatcher) -> Self {
        Self {
            dispatcher,
            token,
            undecided: Counter::default(),
            told_undecided: AtomicU64::new(0),
            checkpoint_wanted: Notify::new(),
            checkpoint_done: Notify::new(),
            startup: Arc::new(startup),
            started: Instant::now(),
            session: Mutex::default(),
            earlier: Mutex::default(),
            changed: watch::Sender::default(),
            refusal: Mutex::default(),
            has_requests: AtomicBool::new(false),
            is_closing: AtomicBool::new(false),
        }
    }

    fn session(&self) -> MutexGuard<'_, Option<Session>> {
        self.session_unless(Session::is_lost)
    }

    fn session_unless(&self, is_lost: fn(&Session) -> bool) -> MutexGuard<'_, Option<Session>> {
        let mut session = lock(&self.session);
        if let Some(lost) = session.take_if(|session| is_lost(session)) {
            lock(&self.earlier).add(&lost);
            tracing::warn!("the filter has stopped listening");
            self.dispatcher.cancel_tickets();
        }
        session
    }

    /// Changes the session of this id, if it is the current one, and wakes those who wait.
    fn edit<T>(&self, id: Option<u64>, change: impl FnOnce(&mut Session) -> T) -> Option<T> {
        let outcome =
            self.session().as_mut().filter(|s| id.is_none_or(|id| s.id == id)).map(change);
        self.changed.send_replace(());
        outcome
    }

    /// Waits until `check` finds something. None if the session ends first, or the time does.
    async fn wait<T>(
        &self,
        id: u64,
        most: Duration,
        check: impl Fn(&Session) -> Option<T>,
    ) -> Option<T> {
        // Subscribed before the first check, so that no change falls between the two.
        let mut changes = self.changed.subscribe();
        let found = async {
            loop {
                if let Some(found) = check(self.session().as_ref().filter(|s| s.id == id)?) {
                    return Some(found);
                }
                changes.changed().await.ok()?;
            }
        };
        timeout(most, found).await.ok()?
    }

    fn judge(&self, session: Option<&Session>, rank: Rank) -> Claim {
        lease::judge(session.map(Session::holder), self.started.elapsed(), rank)
    }

    /// From the moment the new session stands, no older report changes the store, and every other
    /// change is queued. So the inventory that is taken next, and the queue, miss nothing.
    pub async fn hello(self: &Arc<Self>, rank: Rank) -> Result<Reply, NodeError> {
        let id = u64::from_le_bytes(folder::random()?);
        let outranked = {
            let session = self.session();
            let is_outranked = self.judge(session.as_ref(), rank) == Claim::Outranks;
            session.as_ref().filter(|it| is_outranked && it.is_established()).map(|it| it.id)
        };
        if let Some(outranked) = outranked {
            self.await_checkpoint(outranked).await;
        }
        let mut session = self.session();
        // Judged again, since another copy may have taken the session during the wait.
        if self.judge(session.as_ref(), rank) == Claim::Refused {
            return Ok(Reply::Taken);
        }
        if let Some(old) = session.replace(Session::new(id, rank)) {
            lock(&self.earlier).add(&old);
        }
        self.dispatcher.cancel_tickets();
        self.changed.send_replace(());
        let link = Arc::clone(self);
        tokio::task::spawn_blocking(move || link.queue_startup(id));
        Ok(Reply::Welcome(id))
    }

    /// Has what this session's policy has learned saved, unless its filter goes first.
    async fn await_checkpoint(&self, id: u64) {
        // It may have been silent while its thread compiled its successor. But where an update makes
        // a new VM, Envoy may also have deleted the old one, with no call open that would show it.
        let Some(ping) = self.edit(Some(id), |session| session.queue(Instruction::Ping)) else {
            return;
        };
        if self.wait(id, LAST_CALL_TIME, |it| (it.followed >= ping).then_some(())).await.is_none() {
            return;
        }
        // `notify_waiters` wakes only the futures that exist, so this one is made before asking.
        let done = self.checkpoint_done.notified();
        self.checkpoint_wanted.notify_one();
        let gone = async {
            while self.session().as_ref().is_some_and(|it| it.id == id && it.is_ready()) {
                sleep(RECHECK_TIME).await;
            }
        };
        tokio::select! {
            () = done => {}
            _ = timeout(HANDOVER_TIME, gone) => {}
        }
    }

    fn queue_startup(&self, id: u64) {
        match self.startup.instructions() {
            Ok(startup) => drop(self.edit(Some(id), |session| session.queue_startup(startup))),
            Err(error) => self.refuse(format!("the node cannot start its session: {error}")),
        }
    }

    pub async fn poll(&self, id: u64, followed: u64) -> Reply {
        if self.edit(Some(id), |session| session.confirm(followed)) != Some(true) {
            return Reply::NoSession;
        }
        let mut watch = HangUpWatch { link: self, id: Some(id) };
        let is_due = |it: &Session| it.has_instructions() || self.is_closing.load(Relaxed);
        if self.wait(id, POLL_TIME, |it| is_due(it).then_some(())).await.is_some() {
            self.wait(id, BATCH_TIME, |it| it.is_urgent().then_some(())).await;
        }
        watch.id = None;
        let session = self.session();
        let Some(session) = session.as_ref().filter(|it| it.id == id) else {
            return Reply::NoSession;
        };
        let undecided = self.undecided.get();
        let undecided = undecided.saturating_sub(self.told_undecided.fetch_max(undecided, Relaxed));
        Reply::Instructions { now: clock::now(), undecided, next: session.after(followed) }
    }

    pub fn report(&self, report: Report) -> Reply {
        let id = report.session;
        let carry_out = |output| self.dispatcher.carry_out(output);
        match self.edit(Some(id), |session| session.take_report(report, carry_out)) {
            Some(true) => Reply::Accepted,
            _ => Reply::NoSession,
        }
    }

    /// With no session there is no ledger to tell: the next one starts from the store.
    pub fn tell(&self, event: Event) {
        self.edit(None, |session| session.queue(Instruction::Tell(event)));
    }

    /// Puts a window to the filter, for which nobody waits. Returns false if the filter is behind,
    /// and readers should wait for it after all.
    pub fn queue_hit(&self, request: Request, segment: Option<Segment>) -> bool {
        let mut session = self.session();
        let Some(session) = session.as_mut().filter(|it| it.keeps_up()) else { return false };
        if session.queue_hit(request, segment) {
            self.changed.send_replace(());
        }
        true
    }

    /// The verdict is none if it does not come in time.
    pub async fn decide(
        &self,
        request: Request,
        segment: Option<Segment>,
        patience: Duration,
    ) -> Option<Verdict> {
        let deadline = Time(clock::now().0.saturating_add(patience.as_micros() as u64));
        let (sender, answer) = oneshot::channel();
        let queue_window =
            |it: &mut Session| Some((it.id, it.queue_window(request, segment, deadline, sender)?));
        let mut verdict = None;
        if let Some((id, number)) = self.edit(None, queue_window).flatten() {
            match timeout(patience, answer).await {
                Ok(answer) => verdict = answer.ok().flatten(),
                Err(_) => drop(self.edit(Some(id), |session| session.give_up(number))),
            }
        }
        self.undecided.add(verdict.is_none().into());
        verdict
    }

    pub async fn order(&self, order: Order) -> Result<(), OrderError> {
        let startup = Arc::clone(&self.startup);
        let compile = move || order.try_map(|candidate| startup.compile(&candidate.reference));
        let order = blocking(compile).await.map_err(OrderError::Compile)?;
        // The ticket is taken under the session's lock, so the end of that session always cancels
        // it.
        let queue = |session: &mut Session| {
            session.is_ready().then(|| {
                let (ticket, outcome) = self.dispatcher.take_ticket();
                session.queue(Instruction::Order(ticket, order));
                outcome
            })
        };
        let mut outcome = self.edit(None, queue).flatten().ok_or(OrderError::NotLinked)?;
        loop {
            match timeout(QUIET, &mut outcome).await {
                Ok(outcome) => return outcome.map_err(|_| OrderError::NotLinked)?,
                // This ends a silent session, and with it the ticket.
                Err(_) => drop(self.session()),
            }
        }
    }

    /// Waits, for a short while at most, until the filter has followed all that it was told.
    pub async fn catch_up(&self) {
        let ping = |s: &mut Session| s.is_ready().then(|| (s.id, s.queue(Instruction::Ping)));
        if let Some((id, count)) = self.edit(None, ping).flatten() {
            self.wait(id, REPORT_TIME, |session| (session.followed >= count).then_some(())).await;
        }
    }

    pub fn counts(&self) -> Counts {
        let session = self.session();
        let mut counts = *lock(&self.earlier);
        session.iter().for_each(|session| counts.add(session));
        counts
    }

    /// Runs `work` while no report can change the store.
    pub fn between_reports<T>(&self, work: impl FnOnce() -> T) -> T {
        let _session = self.session();
        work()
    }

    /// Keeps for `/health` why a filter's call came to nothing, and logs it when it is news.
    pub fn refuse(&self, why: String) {
        let last = lock(&self.refusal).replace((Instant::now(), why.clone()));
        if last.is_none_or(|(when, _)| when.elapsed() > REFUSAL_MEMORY) {
            tracing::warn!(why, "a filter cannot link");
        }
    }

    /// Runs `work`, whose orders fail as soon as the filter has lost its claim. A node that is
    /// stopping cannot wait for it to come back.
    pub async fn while_filter_stays(&self, work: impl Future<Output = ()>) {
        let mut work = std::pin::pin!(work);
        while timeout(RECHECK_TIME, &mut work).await.is_err() {
            drop(self.session_unless(|session| session.holder().gone_for().is_some()));
        }
    }

    /// Ends the poll that is waiting, which would hold up the node's stop.
    pub fn close(&self) {
        self.is_closing.store(true, Relaxed);
        self.changed.send_replace(());
    }

    pub fn note_request(&self) {
        self.has_requests.store(true, Relaxed);
    }

    /// Why the filter is not deciding, if it is not.
    pub fn trouble(&self) -> Option<String> {
        let state = match self.session().as_ref() {
            Some(session) if session.is_ready() => return None,
            Some(session) => session.trouble(),
            None if self.has_requests.load(Relaxed) => {
                "requests come but no calls, so check that Envoy has loaded the filter, and that its \
                 `cluster` names this node".to_owned()
            }
            None => "no filter calls, and Envoy's log may say why".to_owned(),
        };
        let refusal = lock(&self.refusal).clone().filter(|it| it.0.elapsed() < REFUSAL_MEMORY);
        Some(format!("{NOT_LINKED}: {}", refusal.map_or(state, |(_, why)| why)))
    }

    /// As last reported, which a filter that stalls does not change.
    pub fn status(&self) -> Option<Status> {
        self.session().as_ref()?.status.clone()
    }
}

/// A poll is dropped when its connection closes, which is the first sign that an Envoy has gone.
struct HangUpWatch<'a> {
    link: &'a Link,
    id: Option<u64>,
}

impl Drop for HangUpWatch<'_> {
    fn drop(&mut self) {
        if self.id.is_some() {
            self.link.edit(self.id, Session::hang_up);
        }
    }
}
