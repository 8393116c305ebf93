//! Accepts connections, within limits, until told to stop.

use std::convert::Infallible;
use std::fmt;
use std::fs::Permissions;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use http::{Request, Response};
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UnixListener};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use crate::NodeError;
use crate::socket::Socket;

const MAX_HEAD_BYTES: usize = 32 << 10;
const MAX_HEADERS: usize = 100;
/// Bytes that wait in a socket look as if they had been read, and would draw further windows.
#[cfg(target_os = "linux")]
const MAX_UNSENT: u32 = 128 << 10;
const BACKLOG: u32 = 4_096;
/// How long responses under way may go on after a stop.
const DRAIN_TIME: Duration = Duration::from_secs(10);
/// Connections past the limit that are told so at one time. Further ones are just closed.
const MAX_REFUSALS: usize = 256;
/// Its last field tells a front tier that another edge may do better.
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\ncache-status: Fillgate; detail=error\r\n\
                      retry-after: 1\r\ncontent-length: 0\r\nconnection: close\r\n\
                      x-fillgate-unavailable: 1\r\n\r\n";

/// Where a node listens for Envoy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// An IP address and a port.
    Tcp(SocketAddr),
    /// The path of a Unix socket.
    Unix(PathBuf),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

enum Bound {
    Tcp(TcpListener),
    Unix(UnixListener),
}

pub struct Listener {
    socket: Bound,
    pub address: Address,
    max_connections: usize,
    patience: Duration,
    /// Envoy stops reading for as long as its own client is slow, and has its own timeouts.
    is_for_envoy: bool,
}

impl Listener {
    pub fn bind(
        flag: &str,
        address: &Address,
        max_connections: usize,
        patience: Duration,
    ) -> Result<Self, NodeError> {
        let bind = || -> io::Result<Self> {
            let (address, socket) = match address {
                Address::Tcp(address) => {
                    let socket = bind_tcp(*address)?;
                    (Address::Tcp(socket.local_addr()?), Bound::Tcp(socket))
                }
                Address::Unix(path) => (address.clone(), Bound::Unix(bind_unix(path)?)),
            };
            Ok(Self { address, socket, max_connections, patience, is_for_envoy: false })
        };
        bind().map_err(|error| {
            NodeError::System(format!("cannot listen on {address} ({flag}): {error}"))
        })
    }

    pub fn for_envoy(self) -> Self {
        Self { is_for_envoy: true, ..self }
    }

    /// None for a Unix socket.
    pub fn tcp_address(&self) -> Option<SocketAddr> {
        match self.address {
            Address::Tcp(address) => Some(address),
            Address::Unix(_) => None,
        }
    }

    /// `connect` gives the handler of each peer's connection.
    pub async fn serve<H, F, B>(
        self,
        connect: impl Fn(IpAddr) -> H,
        mut stop: watch::Receiver<bool>,
    ) where
        H: Fn(Request<Incoming>) -> F + Send + 'static,
        F: Future<Output = Response<B>> + Send + 'static,
        B: Body<Data: Send, Error = std::io::Error> + Send + 'static,
    {
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(self.patience)
            .max_header_size(MAX_HEAD_BYTES)
            .max_headers(MAX_HEADERS);
        let [places, refusals] =
            [self.max_connections, MAX_REFUSALS].map(Semaphore::new).map(Arc::new);
        let connections = GracefulShutdown::new();
        loop {
            let (stream, peer) = tokio::select! {
                accepted = self.accept() => accepted,
                _ = stop.wait_for(|stop| *stop) => break,
            };
            if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
                let handle = connect(peer);
                let service = service_fn(move |request| handle(request).map(Ok::<_, Infallible>));
                let connection =
                    connections.watch(http.serve_connection(TokioIo::new(stream), service));
                tokio::spawn(async move { drop((connection.await, place)) });
            } else if let Ok(turn) = Arc::clone(&refusals).try_acquire_owned() {
                tokio::spawn(async move {
                    drop((timeout(Duration::from_secs(1), refuse(stream)).await, turn))
                });
            }
        }
        // Before it is closed, since from then on the path may be another node's.
        if let Address::Unix(path) = &self.address {
            let _ = std::fs::remove_file(path);
        }
        drop(self.socket);
        let _ = timeout(DRAIN_TIME, connections.shutdown()).await;
    }

    async fn accept(&self) -> (Socket, IpAddr) {
        loop {
            let accepted = match &self.socket {
                Bound::Tcp(socket) => {
                    socket.accept().await.map(|(it, peer)| (self.tune(it), peer.ip()))
                }
                Bound::Unix(socket) => socket
                    .accept()
                    .await
                    .map(|(it, _)| (Socket::Unix(it), Ipv4Addr::LOCALHOST.into())),
            };
            match accepted {
                Ok(accepted) => return accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    fn tune(&self, stream: TcpStream) -> Socket {
        let _ = stream.set_nodelay(true);
        let socket = socket2::SockRef::from(&stream);
        if self.is_for_envoy {
            // Ends a connection whose Envoy is on a machine that has gone.
            let _ =
                socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(self.patience));
        }
        #[cfg(target_os = "linux")]
        {
            // Ends a connection whose client has stopped reading.
            let _ = socket.set_tcp_user_timeout((!self.is_for_envoy).then_some(self.patience));
            let _ = socket.set_tcp_notsent_lowat(MAX_UNSENT);
        }
        Socket::Tcp(stream)
    }
}

fn bind_tcp(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Like a port, it is open to whoever can reach it, since Envoy is often another user.
fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket());
    let is_refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(is_refused) {
        std::fs::remove_file(path)?;
    }
    let socket = UnixListener::bind(path)?;
    std::fs::set_permissions(path, Permissions::from_mode(0o666))?;
    Ok(socket)
}

/// Closing with the request unread would reset the connection, and the answer with it.
async fn refuse(mut stream: Socket) -> io::Result<()> {
    stream.write_all(BUSY).await?;
    stream.shutdown().await?;
    while stream.read(&mut [0; 1_024]).await? > 0 {}
    Ok(())
}
