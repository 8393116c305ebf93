//! The bootstrap of an Envoy that has one node behind it.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fillgate_node::{Address, Config};

use crate::clients::{self, Clients};
use crate::yaml::Yaml;
use crate::{EnvoyError, Result};

/// The bootstrap's file name.
pub const BOOTSTRAP: &str = "envoy.yaml";
/// The filter's file name.
pub const MODULE: &str = "fillgate.wasm";
/// A socket's path is limited to about a hundred bytes, so it is given from Envoy's own folder.
pub const ADMIN_SOCKET: &str = "admin";

/// What a bootstrap needs beside the node's configuration.
pub struct Bootstrap {
    /// Where Envoy's admin interface listens; by default, on a socket in its folder.
    pub admin: Option<SocketAddr>,
    /// How Envoy faces its clients.
    pub clients: Clients,
}

impl Bootstrap {
    /// Writes it and the filter. Returns their folder, which only its owner can enter.
    pub fn write(&self, config: &Config) -> Result<PathBuf> {
        let folder = std::path::absolute(config.dir.join("envoy"))?;
        std::fs::create_dir_all(&folder)
            .and_then(|()| std::fs::set_permissions(&folder, Permissions::from_mode(0o700)))
            .map_err(EnvoyError::failed(format!("create {}", folder.display())))?;
        let module = folder.join(MODULE);
        let module_name = module.to_str().ok_or(EnvoyError::NotUtf8("--dir"))?;
        let bootstrap =
            render(config, self, module_name, &fillgate_node::link_token(&config.dir)?)?;
        replace(&module, fillgate_builtin::PROXY_FILTER)?;
        replace(&folder.join(BOOTSTRAP), bootstrap.to_string().as_bytes())?;
        Ok(folder)
    }
}

/// A file that is right already is left, so that a full disk does not stop a restart.
fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    if std::fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    // An Envoy that starts meanwhile must not find half a file.
    let write = || -> io::Result<()> {
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut staged = tempfile::Builder::new()
            .prefix(".fillgate")
            .make_in(path.parent().unwrap_or(&path), |name| File::create_new(name))?;
        staged.as_file_mut().write_all(bytes)?;
        Ok(staged.persist(&path).map(drop)?)
    };
    write().map_err(EnvoyError::failed(format!("write {}", path.display())))
}

/// Where a program on this machine finds what listens on `address`.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}

fn render(config: &Config, envoy: &Bootstrap, module: &str, token: &str) -> Result<Yaml> {
    let socket = |address: SocketAddr| Yaml::socket(address.ip(), address.port());
    let (node, receive_limit) =
        match config.behind_envoy.as_ref().ok_or(EnvoyError::NoNodeAddress)? {
            Address::Tcp(address) => (socket(reachable(*address)), clients::receive_limit()),
            Address::Unix(path) => {
                let path = Yaml::text(path.to_str().ok_or(EnvoyError::NotUtf8("--node"))?);
                (Yaml::fill("{ pipe: { path: {{path}} } }", &[("path", path)]), Yaml::null())
            }
        };
    let private_socket = Yaml::fill(
        "{ pipe: { path: {{path}}, mode: 384 } }",
        &[("path", Yaml::text(ADMIN_SOCKET))],
    );
    // The node gives up on an origin first, and says why.
    let stream_timeout = config.client_timeout.max(5 * config.origin_timeout);
    let decider = Yaml::fill(
        r#"{ "role": "decider", "cluster": "fillgate-node", "token": {{token}} }"#,
        &[("token", Yaml::text(token))],
    );
    // In a field that a route adds, `%` begins a variable.
    let link_field = format!(
        "{} client=%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT% deadline-ms={}",
        token.replace('%', "%%"),
        config.deadline.as_millis()
    );
    let mut slots = envoy.clients.slots(config.max_connections)?;
    slots.extend([
        ("module", Yaml::text(module)),
        ("settings", Yaml::text(&decider.to_string())),
        ("link_field", Yaml::text(&link_field)),
        ("listen", socket(config.listen)),
        ("node", node),
        ("admin", clients::admin(envoy.admin.map_or(private_socket, socket))),
        ("receive_limit", receive_limit),
        ("trusted_hops", Yaml::number(config.trusted_hops.into())),
        ("client_timeout", Yaml::duration(config.client_timeout)),
        ("stream_timeout", Yaml::duration(stream_timeout)),
        ("node_idle_timeout", Yaml::duration(config.link_timeout() / 2)),
        ("node_connections", Yaml::number(config.link_connections() as u64)),
    ]);
    Ok(Yaml::fill(include_str!("templates/edge.yaml"), &slots))
}
