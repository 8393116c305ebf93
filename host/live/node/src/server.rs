//! Starts and stops a node.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fillgate_edge::Candidate;
use fillgate_engine::{Runtime, Setup};
use rustix::process::Signal;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::admin::Control;
use crate::cache::Cache;
use crate::folder::Folder;
use crate::listener::Listener;
use crate::policies::{CompiledPolicies, ComponentStore, compile, vet};
use crate::policy_host::{Dispatcher, Link, Local, PolicyHost, Startup};
use crate::store::Store;
use crate::tokens::{self, Tokens};
use crate::trials::{Feed, Trials, Worker};
use crate::{Address, Config, NodeError, blocking, clock, descriptors, upkeep};

const MAX_ADMIN_CONNECTIONS: usize = 256;
/// How long fills may go on after the last response.
const FILL_DRAIN_TIME: Duration = Duration::from_secs(2);

/// A node that is ready, and holds its addresses and its folder.
pub struct Server {
    control: Arc<Control>,
    clients: Listener,
    admin: Listener,
}

impl Server {
    /// Call it inside a tokio runtime. It blocks while it reads the folder.
    pub fn start(config: Config, runtime: Runtime) -> Result<Self, NodeError> {
        config.check()?;
        prepare_process()?;
        let flagged = compile(&runtime, &config.policy)?;
        let trial = Setup { time: clock::now(), ..Setup::new(config.disk, config.chunking) };
        vet(&flagged, trial, config.limits)?;

        let folder = Arc::new(Folder::open(&config, &flagged.reference)?);
        let patience = config.client_timeout;
        let clients = match &config.behind_envoy {
            Some(node) => {
                Listener::bind("--node", node, config.link_connections(), config.link_timeout())
                    .map(Listener::for_envoy)
            }
            None => Listener::bind(
                "--listen",
                &Address::Tcp(config.listen),
                config.max_connections,
                patience,
            ),
        }?;
        let admin = Listener::bind(
            "--admin",
            &Address::Tcp(config.admin),
            MAX_ADMIN_CONNECTIONS,
            patience,
        )?;
        let tokens = Tokens::load(&config)?.into();
        Tokens::publish(&config)?;
        folder.publish_admin_address(admin.tcp_address().unwrap_or(config.admin))?;

        let store = Arc::new(Store::open(&folder, config.chunking, config.memory)?);
        let (policy_host, feed, trials) =
            start_policy_host(&config, &folder, &store, &runtime, flagged)?;
        let listen = clients
            .tcp_address()
            .filter(|_| config.behind_envoy.is_none())
            .unwrap_or(config.listen);
        let cache = Arc::new(Cache::new(config, &folder, store, policy_host, feed)?);
        let (turn, refused_reloads, history) = Default::default();
        let control = Arc::new(Control {
            cache,
            folder,
            runtime,
            tokens,
            refused_reloads,
            listen,
            turn,
            trials,
            history,
        });
        Ok(Self { control, clients, admin })
    }

    /// Serves until `stop`, then lets responses finish and saves what a restart needs.
    /// At each of `reloads` it takes the configuration that `configure` then gives.
    pub async fn run(
        self,
        stop: impl Future<Output = ()>,
        mut reloads: Reloads,
        configure: fn() -> Result<Config, NodeError>,
    ) {
        let Self { control, clients, admin } = self;
        let (status, (listen, admin_address)) =
            (control.status(), (&clients.address, &admin.address));
        match status.filter {
            Some(_) => {
                tracing::info!(node = %listen, admin = %admin_address, "waiting for Envoy's filter")
            }
            None => tracing::info!(
                %listen,
                admin = %admin_address,
                policy = status.policy,
                alpha = status.alpha,
                disk_bytes = status.disk_bytes.0,
                chunks = status.chunks,
                "ready"
            ),
        }
        let (cache, controller) = (Arc::clone(&control.cache), Arc::clone(&control));
        let (stopping, stopped) = watch::channel(false);
        let serve_client = move |peer| Arc::clone(&cache).connect(peer);
        let serve_admin = move |_| {
            let controller = Arc::clone(&controller);
            move |request| Arc::clone(&controller).handle(request)
        };
        let clients = tokio::spawn(clients.serve(serve_client, stopped.clone()));
        let admin = tokio::spawn(admin.serve(serve_admin, stopped));
        let reload = async {
            loop {
                reloads.next().await;
                control.reload(blocking(configure).await).await;
            }
        };
        tokio::select! {
            () = upkeep::run(&control) => {}
            () = reload => {}
            () = stop => tracing::info!("stopping"),
        }
        // A filter can be heard only while the listener is open.
        let link = match &control.cache.policy_host {
            PolicyHost::Linked(link) => Some(link),
            PolicyHost::Local(_) => None,
        };
        if let Some(link) = link {
            link.while_filter_stays(control.checkpoint()).await;
        }
        stopping.send_replace(true);
        link.inspect(|link| link.close());
        let _ = tokio::join!(clients, admin);

        let (store, began) = (&control.cache.store, Instant::now());
        while store.index().census().pending_chunks > 0 && began.elapsed() < FILL_DRAIN_TIME {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        if link.is_none() {
            control.checkpoint().await;
        }
        store.settle().await;
        if let Some(recorder) = control.cache.policy_host.dispatcher().recorder.clone() {
            blocking(move || recorder.flush()).await;
        }
        let log = Arc::clone(&control.cache.access_log);
        blocking(move || log.flush()).await;
        tracing::info!("stopped");
    }
}

/// Ends at SIGTERM or SIGINT. From this call on, neither kills the process.
pub fn stop_signal() -> Result<impl Future<Output = ()>, NodeError> {
    let [terminate, interrupt] = [SignalKind::terminate(), SignalKind::interrupt()].map(catch);
    let (mut terminate, mut interrupt) = (terminate?, interrupt?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// SIGHUP, which does not kill the process once this is made.
pub struct Reloads(tokio::signal::unix::Signal);

impl Reloads {
    /// Call it inside a tokio runtime.
    pub fn catch() -> Result<Self, NodeError> {
        catch(SignalKind::hangup()).map(Self)
    }

    /// Waits for the next one.
    pub async fn next(&mut self) {
        if self.0.recv().await.is_none() {
            std::future::pending().await
        }
    }
}

fn catch(kind: SignalKind) -> Result<tokio::signal::unix::Signal, NodeError> {
    signal(kind).map_err(|error| NodeError::System(format!("cannot catch a signal: {error}")))
}

/// A limit on file size must fail a write, not kill.
fn prepare_process() -> Result<(), NodeError> {
    descriptors::raise_limit();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    keep_freed_buffers();
    catch(SignalKind::from_raw(Signal::XFSZ.as_raw())).map(drop)
}

/// glibc would give each buffer of a fill back to the system, and fault the next one in.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "mallopt has no safe form")]
fn keep_freed_buffers() {
    // SAFETY: these only set thresholds, which the allocator reads under its own locks.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}

/// What decides for the real disk, and the trials beside it.
fn start_policy_host(
    config: &Config,
    folder: &Arc<Folder>,
    store: &Arc<Store>,
    runtime: &Runtime,
    flagged: Candidate,
) -> Result<(PolicyHost, Feed, Trials), NodeError> {
    if let Err(error) = ComponentStore::of(folder).put(&config.policy) {
        tracing::warn!(%error, "cannot keep a copy of the policy");
    }
    let (components, folder, store) =
        (ComponentStore::of(folder), Arc::clone(folder), Arc::clone(store));
    let dispatcher = Dispatcher::new(config, Arc::clone(&folder), Arc::clone(&store))?;
    let startup = Startup::new(config.clone(), folder, store, flagged.reference.clone());
    let (stock, mut compiled) = (startup.stock(), CompiledPolicies::new(runtime.clone(), flagged));
    let start = (!config.no_trials).then(|| startup.start_of_trials(&stock));
    let policy_host = if config.behind_envoy.is_none() {
        PolicyHost::Local(Local::start(startup.supervisor(&mut compiled, stock)?, dispatcher)?)
    } else {
        startup.compile(&startup.flagged)?;
        PolicyHost::Linked(Arc::new(Link::new(
            startup,
            tokens::link_token(&config.dir)?,
            dispatcher,
        )))
    };
    let feed = Feed::new(start.as_ref().map(|start| start.sample()));
    let worker = start.map(|it| Worker::start(it, config.limits, compiled, components));
    Ok((policy_host, feed, Trials::new(worker.transpose()?)))
}
