//! Answers clients. A request is resolved to a version of an object, the policy host gives its
//! verdict, and a delivery takes each chunk from wherever it is.

mod answer;
mod approvals;
mod arrivals;
mod backoff;
mod busiest;
mod catalog;
mod client_request;
mod connection;
mod counters;
mod delivery;
mod download;
mod filler;
mod flights;
mod head;
mod hit;
mod intake;
mod linked;
mod meter;
mod origin;
mod parking;
mod probe;
mod purge;
mod recent_requests;
mod record;
mod relay;
mod renewal;
mod resolve;
mod statuses;
mod traffic;
mod verdicts;
mod version;
mod windows;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use fillgate_engine::Event;
use fillgate_text::hex;
use fillgate_wit::ChunkId;
use tokio::sync::Semaphore;

use self::approvals::Approvals;
use self::arrivals::Arrivals;
use self::busiest::Busiest;
use self::catalog::Catalog;
pub use self::counters::{Counter, Counters};
use self::flights::Flights;
use self::origin::Clients;
pub use self::origin::Origin;
use self::parking::Parking;
use self::recent_requests::RecentRequests;
pub use self::record::Subject;
use self::version::Version;
use crate::access_log::AccessLog;
use crate::folder::{self, Folder};
use crate::http::carried_cost::VIA_PREFIX;
use crate::policy_host::PolicyHost;
use crate::sites::Sites;
use crate::store::{MemoryLookup, Store, is_damage};
use crate::trials::Feed;
use crate::{Config, NodeError, descriptors, lock};

/// Runs of chunks being fetched. Each holds a connection to the origin and a file.
const MAX_FILLS: usize = 1_024;

pub struct Cache {
    /// As it was at the start. What a reload can change is read from a request's route.
    pub config: Config,
    pub store: Arc<Store>,
    pub policy_host: PolicyHost,
    pub feed: Feed,
    pub busiest: Busiest,
    /// While fills are too far ahead of `--max-fill-rate`.
    pub forbids_fills: AtomicBool,
    pub counters: Arc<Counters>,
    pub access_log: Arc<AccessLog>,
    sites: Mutex<Arc<Sites>>,
    catalog: Catalog,
    flights: Flights,
    arrivals: Arrivals,
    parking: Parking,
    recent_requests: RecentRequests,
    approvals: Approvals,
    fill_permits: Semaphore,
    secret: u64,
    /// In Via. It is unlike any other node's, so that a loop shows.
    name: String,
}

fn sites_of(config: Config, name: &str, counters: &Arc<Counters>) -> Result<Sites, NodeError> {
    let clients = Arc::new(Clients::new(&config, name, counters)?);
    Ok(Sites::new(config, |site| Origin::new(site, &clients)))
}

impl Cache {
    pub fn new(
        config: Config,
        folder: &Folder,
        store: Arc<Store>,
        policy_host: PolicyHost,
        feed: Feed,
    ) -> Result<Self, NodeError> {
        let (state, counters) = (folder.state(), Arc::<Counters>::default());
        let name = format!("{VIA_PREFIX}{}", hex(&folder::random::<4>()?));
        let mut sites = sites_of(config.clone(), &name, &counters)?;
        sites.date(|site| state.origin_since(site));
        Ok(Self {
            access_log: AccessLog::start(
                AccessLog::open(config.access_log.as_deref())?,
                state.secret,
            )?,
            config,
            store,
            policy_host,
            feed,
            busiest: Busiest::default(),
            forbids_fills: AtomicBool::new(false),
            counters,
            sites: Mutex::new(Arc::new(sites)),
            catalog: Catalog::new(),
            flights: Flights::default(),
            arrivals: Arrivals::default(),
            parking: Parking::default(),
            recent_requests: RecentRequests::default(),
            approvals: Approvals::default(),
            fill_permits: Semaphore::new(descriptors::share(MAX_FILLS)),
            secret: state.secret,
            name,
        })
    }

    pub fn sites(&self) -> Arc<Sites> {
        Arc::clone(&lock(&self.sites))
    }

    /// The sites of a new configuration, which are not yet in use.
    pub fn prepare_sites(&self, config: Config) -> Result<Sites, NodeError> {
        sites_of(config, &self.name, &self.counters)
    }

    pub fn replace_sites(&self, sites: Sites) {
        *lock(&self.sites) = Arc::new(sites);
    }

    /// Counts a read of a stored chunk, and begins to copy it to memory if it has earned that.
    fn count_read(self: &Arc<Self>, version: &Arc<Version>, chunk: ChunkId) -> MemoryLookup {
        let lookup = self.store.look_up_copy(chunk, version.size(), &version.sealed_identity);
        let MemoryLookup::Admitted(room) = lookup else { return lookup };
        let (cache, version) = (Arc::clone(self), Arc::clone(version));
        tokio::task::spawn_blocking(move || {
            let copied =
                cache.store.copy_to_memory(chunk, version.size(), &version.sealed_identity, room);
            copied.unwrap_or_else(|error| cache.report_unreadable(chunk, &error));
        });
        MemoryLookup::Nothing
    }

    /// Gives up stored chunks that turn out to be damaged or gone.
    pub fn lose_stored(&self, mut chunks: Vec<ChunkId>, why: &dyn std::fmt::Display) {
        let mut index = self.store.index();
        chunks.retain(|&chunk| index.is_stored(chunk) && index.remove(chunk));
        drop(index);
        if let Some(chunk) = chunks.first() {
            tracing::warn!(count = chunks.len(), first = %chunk, %why, "lost stored chunks");
        }
        self.report_lost(chunks);
    }

    /// A chunk is given up only if its file is to blame.
    pub fn report_unreadable(&self, chunk: ChunkId, error: &std::io::Error) {
        match is_damage(error) {
            true => self.lose_stored(vec![chunk], error),
            false => tracing::warn!(%chunk, %error, "cannot read a chunk"),
        }
    }

    /// Tells the policy host of chunks that the store has given up.
    fn report_lost(&self, chunks: Vec<ChunkId>) {
        self.counters.lost_chunks.add(chunks.len() as u64);
        self.tell_removed(&chunks);
    }

    fn tell_removed(&self, chunks: &[ChunkId]) {
        for page in chunks.chunks(crate::store::PAGE) {
            self.policy_host.tell(Event::Lost(page.to_vec()));
        }
    }
}
