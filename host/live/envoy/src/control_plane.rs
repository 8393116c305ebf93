//! The Kubernetes resources that put the filter into a gateway.

use fillgate_edge::link::MODULE_PATH;
use fillgate_node::{Address, Config};

use crate::yaml::Yaml;
use crate::{EnvoyError, Result};

/// The most that an HTTPRoute takes.
const MAX_HOSTNAMES: usize = 16;

/// What configures a gateway's Envoys.
#[derive(Clone, Copy)]
pub enum ControlPlane {
    /// Istio.
    Istio,
    /// Envoy Gateway.
    EnvoyGateway,
}

/// A gateway in Kubernetes, and the node behind it.
pub struct Gateway {
    /// What configures it.
    pub control_plane: ControlPlane,
    /// The Gateway's name.
    pub name: String,
    /// The node's Service, after which the resources are named.
    pub service: String,
    /// The namespace of both.
    pub namespace: String,
}

/// Whether Kubernetes takes this as a name.
pub fn is_kubernetes_name(text: &str) -> bool {
    let is_plain = |it: u8| it.is_ascii_lowercase() || it.is_ascii_digit() || it == b'-';
    text.split('.').all(|label| {
        (1..64).contains(&label.len())
            && label.bytes().all(is_plain)
            && label.trim_matches('-') == label
    })
}

/// Those of the sites; none, which means any, if a route cannot list them all.
fn hostnames(config: &Config) -> Yaml {
    let hosts: Vec<_> = config.sites.iter().flat_map(|site| &site.hosts).collect();
    let is_listed = |host: &&String| {
        is_kubernetes_name(host.strip_prefix("*.").unwrap_or(host))
            && host.parse::<std::net::IpAddr>().is_err()
    };
    if !(1..=MAX_HOSTNAMES).contains(&hosts.len()) || !hosts.iter().all(is_listed) {
        return Yaml::literal("[]");
    }
    Yaml::list(hosts.iter().map(|host| Yaml::fill("- {{host}}", &[("host", Yaml::text(host))])))
}

impl Gateway {
    /// The resources, as YAML.
    pub fn resources(&self, config: &Config) -> Result<String> {
        let Some(Address::Tcp(node)) = config.behind_envoy else {
            return Err(EnvoyError::NoNodePort);
        };
        let (Self { control_plane, name, service, namespace }, port) = (self, node.port());
        let host = format!("{service}.{namespace}.svc.cluster.local");
        let (template, cluster) = match control_plane {
            ControlPlane::Istio => {
                (include_str!("templates/istio.yaml"), format!("outbound|{port}||{host}"))
            }
            ControlPlane::EnvoyGateway => (
                include_str!("templates/envoy-gateway.yaml"),
                format!("httproute/{namespace}/{service}/rule/0"),
            ),
        };
        let token = fillgate_node::link_token(&config.dir)?;
        if token.contains('%') {
            return Err(EnvoyError::PercentInToken);
        }
        let digest = fillgate_text::sha256(fillgate_builtin::PROXY_FILTER);
        // The Gateway API takes up to five digits, and no fraction.
        let idle_seconds = (config.link_timeout() / 2).as_secs().min(99_999);
        let slots = [
            ("gateway", Yaml::text(name)),
            ("service", Yaml::text(service)),
            ("namespace", Yaml::text(namespace)),
            ("port", Yaml::number(port.into())),
            ("host", Yaml::text(&host)),
            ("hostnames", hostnames(config)),
            ("token", Yaml::text(&token)),
            ("module_url", Yaml::text(&format!("http://{host}:{port}{MODULE_PATH}"))),
            ("sha256", Yaml::text(&digest)),
            ("settings", settings(config, &cluster, &token)),
            ("node_connections", Yaml::number(config.link_connections() as u64)),
            ("node_idle_timeout", Yaml::text(&format!("{idle_seconds}s"))),
        ];
        let template = [include_str!("templates/gateway-route.yaml"), template.trim_end()].concat();
        Ok(Yaml::fill(&template, &slots).to_string())
    }
}

/// The filter's settings, in JSON, which is YAML too.
fn settings(config: &Config, cluster: &str, token: &str) -> Yaml {
    let deadline = Yaml::number(config.deadline.as_millis() as u64);
    Yaml::fill(
        r#"{ "cluster": {{cluster}}, "token": {{token}}, "deadline_ms": {{deadline}} }"#,
        &[("cluster", Yaml::text(cluster)), ("token", Yaml::text(token)), ("deadline", deadline)],
    )
}
