//! Asks the node for its session, and while it has that, runs the supervisor.

use std::rc::Rc;
use std::time::Duration;

use fillgate_edge::link::{Call, FORMAT, Instruction, Rank, Reply};
use fillgate_wit::Time;
use proxy_wasm::hostcalls;

use super::stats::Stats;
use super::{host, main_thread, runtime};
use crate::error::{CallError, InstructionError};
use crate::session::Session;
use crate::settings::{Role, Settings};

const IDLE_TICK: Duration = Duration::from_millis(50);
const BUSY_TICK: Duration = Duration::from_millis(1);
/// How long one tick goes on stepping. Windows are decided between ticks.
const STEPPING_TIME: Duration = Duration::from_millis(2);
const RETRY_TIME: Duration = Duration::from_millis(100);
/// How often a main thread asks whether the copy that decides is still there.
const TAKEN_TIME: Duration = Duration::from_millis(250);
/// The same of a worker. Each session costs the node some compiling, so it is also the pause after
/// one that failed.
const STANDBY_TIME: Duration = Duration::from_secs(5);
/// A node that is only restarting, or a cluster that is on its way, is there sooner.
const TROUBLE_WORTH_A_WARNING: Duration = Duration::from_secs(2);
const WARNING_PERIOD: Duration = Duration::from_secs(60);
/// How long a copy that Envoy has replaced goes on, so that its successor gets what it has learned.
const RETIRING_TIME: Duration = Duration::from_secs(10);
const CALL_TIMEOUT: Duration = Duration::from_secs(60);

pub struct LinkClient {
    settings: Rc<Settings>,
    born: Time,
    id: u64,
    session: Option<Session>,
    complaint: Option<String>,
    /// The calls in flight: a hello or a poll, and a report.
    poll: Option<u32>,
    report: Option<u32>,
    /// When the last call failed or was refused, and how long to wait from then.
    pause: (Time, Duration),
    /// While calls fail, when to say so.
    next_warning: Option<Time>,
    is_taken: bool,
    /// The node's clock less Envoy's, in microseconds.
    clock_offset: i64,
    next_upkeep: Time,
    is_busy: bool,
    retires_at: Option<Time>,
    stats: Stats,
}

impl LinkClient {
    pub fn new(settings: Rc<Settings>) -> Self {
        let _ = hostcalls::set_tick_period(IDLE_TICK);
        Self {
            settings,
            born: host::now(),
            id: host::random(),
            session: None,
            complaint: None,
            poll: None,
            report: None,
            pause: (host::now(), Duration::ZERO),
            next_warning: None,
            is_taken: false,
            clock_offset: 0,
            next_upkeep: Time(0),
            is_busy: false,
            retires_at: None,
            stats: Stats::define(),
        }
    }

    pub fn settings(&self) -> Rc<Settings> {
        Rc::clone(&self.settings)
    }

    fn is_main(&self) -> bool {
        match self.settings.role {
            Role::Filter | Role::Decider => main_thread::is_here(),
            Role::Service => true,
            Role::Worker => false,
        }
    }

    fn node_time(&self) -> Time {
        Time(host::now().0.saturating_add_signed(self.clock_offset))
    }

    /// Returns whether Envoy may delete it at once.
    pub fn retire(&mut self) -> bool {
        self.retires_at = Some(host::after(host::now(), RETIRING_TIME));
        self.session.is_none()
    }

    pub fn tick(&mut self) {
        let (now, node_time) = (host::now(), self.node_time());
        if self.retires_at.is_some_and(|end| now >= end || self.session.is_none()) {
            self.end_session(STANDBY_TIME);
            let _ = hostcalls::set_tick_period(Duration::ZERO);
            let _ = hostcalls::done();
            return;
        }
        if let Some(session) = &mut self.session {
            if !self.is_busy || now >= self.next_upkeep {
                self.next_upkeep = host::after(now, IDLE_TICK);
                session.tick(node_time);
                session.status().inspect(|status| self.stats.publish(status));
            }
            let stepping = now..host::after(now, STEPPING_TIME);
            while session.has_work() && stepping.contains(&host::now()) {
                session.step();
            }
        }
        self.keep_going();
    }

    pub fn on_reply(&mut self, call: u32, reply: Result<Reply, CallError>) {
        let awaited =
            [&mut self.poll, &mut self.report].into_iter().find(|sent| **sent == Some(call));
        // Anything else is about a session that is over.
        let Some(_) = awaited.and_then(Option::take) else { return };
        self.next_warning.take_if(|_| reply.is_ok());
        match reply {
            Ok(Reply::Welcome(id)) => {
                (self.session, self.complaint) = (Some(Session::new(id)), None);
                self.is_taken = false;
                let thread = if self.is_main() { "the main thread" } else { "a worker" };
                host::inform(&format!("Fillgate decides here, on {thread}"));
            }
            Ok(Reply::Taken) => self.stand_by(),
            Ok(Reply::Accepted) => self.session.iter_mut().for_each(Session::confirm_report),
            Ok(Reply::Instructions { now, undecided, next }) => {
                self.clock_offset = now.0.wrapping_sub(host::now().0) as i64;
                self.stats.add_undecided(undecided);
                if let Err(why) = self.follow(next) {
                    host::warn(&format!("Fillgate is not deciding: {why}"));
                    self.complaint = Some(why.to_string());
                    self.end_session(STANDBY_TIME);
                }
            }
            Ok(Reply::NoSession) => self.end_session(RETRY_TIME),
            Err(why) => self.fail(&why),
        }
        self.keep_going();
    }

    fn follow(&mut self, instructions: Vec<Instruction>) -> Result<(), InstructionError> {
        let now = || Time(host::now().0.saturating_add_signed(self.clock_offset));
        let Some(session) = &mut self.session else { return Ok(()) };
        session.follow_all(instructions, &runtime::load_candidate, now)
    }

    fn stand_by(&mut self) {
        self.pause = (host::now(), TAKEN_TIME);
        if self.is_main() && !std::mem::replace(&mut self.is_taken, true) {
            host::inform("Fillgate stands by: another copy of the filter decides for this node");
            self.stats.clear_gauges();
        }
    }

    fn fail(&mut self, why: &CallError) {
        let now = host::now();
        self.pause = (now, RETRY_TIME);
        if now >= *self.next_warning.get_or_insert(host::after(now, TROUBLE_WORTH_A_WARNING)) {
            host::warn(&format!("Fillgate is not deciding: {why}"));
            // Workers are many, and say it once.
            let next =
                if self.is_main() { host::after(now, WARNING_PERIOD) } else { Time(u64::MAX) };
            self.next_warning = Some(next);
        }
    }

    fn end_session(&mut self, pause: Duration) {
        if let Some(session) = self.session.take() {
            session.status().inspect(|status| self.stats.publish(status));
            self.stats.end_session();
        }
        (self.poll, self.report, self.pause) = (None, None, (host::now(), pause));
    }

    /// Makes the calls that are due, and ticks fast while there is work.
    fn keep_going(&mut self) {
        let is_busy = self.session.as_ref().is_some_and(Session::has_work);
        if std::mem::replace(&mut self.is_busy, is_busy) != is_busy {
            let _ = hostcalls::set_tick_period(if is_busy { BUSY_TICK } else { IDLE_TICK });
        }
        let (since, pause) = self.pause;
        let pause = if self.is_main() || self.session.is_some() { pause } else { STANDBY_TIME };
        // A clock that was set back ends the pause.
        let may_call = !(since..host::after(since, pause)).contains(&host::now());
        if may_call && let Err(why) = self.call() {
            self.fail(&why);
        }
    }

    fn call(&mut self) -> Result<(), CallError> {
        let rank = Rank { is_main: self.is_main(), born: self.born, id: self.id };
        let send = |body: &[u8]| host::call(&self.settings, body, CALL_TIMEOUT);
        if self.report.is_none()
            && let Some(report) = self.session.as_mut().and_then(Session::due_report)
        {
            self.report = Some(send(report)?);
        }
        let hello = || {
            let complaint = self.complaint.clone();
            self.retires_at.is_none().then_some(Call::Hello { rank, complaint })
        };
        if self.poll.is_none()
            && let Some(call) = self.session.as_ref().map_or_else(hello, Session::poll)
        {
            self.poll = Some(send(&FORMAT.seal(&call))?);
        }
        Ok(())
    }
}
