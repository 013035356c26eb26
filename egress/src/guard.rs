//! Which addresses may be connected to. A host name is never checked itself: only the addresses that it resolves to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Net};

/// The instance metadata services of AWS and Google Cloud, which over IPv6 are not link-local.
const METADATA_V6: [Ipv6Addr; 2] =
    [Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254), Ipv6Addr::new(0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254)];

#[derive(Clone, Debug)]
pub struct AddressGuard {
    in_cluster: bool,
    api_server: Vec<SocketAddr>,
    allow: Vec<IpNet>,
    deny: Vec<IpNet>,
}

/// Why an address may not be connected to. A retry does not help until the installer changes the settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0} is in {1}, which --egress-deny refuses")]
    Denied(IpAddr, IpNet),
    #[error("{0} is {1}; the installer can allow it with --egress-allow")]
    Reserved(IpAddr, &'static str),
}

/// Text that is neither a CIDR nor an address. The installer must fix the setting, and a retry does not help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a CIDR or an address, such as 10.0.0.0/8 or fd00::1")]
pub struct CidrError {
    text: String,
}

impl AddressGuard {
    /// Refuses loopback, link-local and API server addresses, except those in `allow`. `deny` takes precedence over
    /// both.
    pub fn cluster(api_server: Vec<SocketAddr>, allow: Vec<IpNet>, deny: Vec<IpNet>) -> Self {
        Self {
            in_cluster: true,
            api_server,
            allow: allow.into_iter().map(unmapped).collect(),
            deny: deny.into_iter().map(unmapped).collect(),
        }
    }

    /// Refuses `deny` alone: on a developer's machine, loopback is where the APIs are.
    pub fn local(deny: Vec<IpNet>) -> Self {
        Self { in_cluster: false, ..Self::cluster(Vec::new(), Vec::new(), deny) }
    }

    pub fn check(&self, address: SocketAddr) -> Result<(), Refusal> {
        let written = address.ip().to_canonical();
        let ip = embedded_v4(written).unwrap_or(written);
        let aliases = [written, ip, reached_by(ip)];
        if let Some(network) = self.deny.iter().find(|network| aliases.iter().any(|ip| network.contains(ip))) {
            return Err(Refusal::Denied(written, *network));
        }
        if !self.in_cluster || self.allow.iter().any(|network| network.contains(&ip)) {
            return Ok(());
        }
        let is_api_server = |server: &SocketAddr| server.ip().to_canonical() == ip && server.port() == address.port();
        match reserved_use(ip) {
            Some(purpose) => Err(Refusal::Reserved(written, purpose)),
            None if self.api_server.iter().any(is_api_server) => {
                Err(Refusal::Reserved(written, "the Kubernetes API server"))
            }
            None => Ok(()),
        }
    }

    /// `port` if the guard treats it specially, else 0. Ports of one class get the same verdicts, and so can share a
    /// connection pool.
    pub(crate) fn port_class(&self, port: u16) -> u16 {
        if self.api_server.iter().any(|server| server.port() == port) { port } else { 0 }
    }

    pub(crate) fn refuses_nothing(&self) -> bool {
        !self.in_cluster && self.deny.is_empty()
    }
}

/// Reads a CIDR, or one address.
pub fn parse_cidr(text: &str) -> Result<IpNet, CidrError> {
    let text = text.trim();
    text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| CidrError { text: text.to_owned() })
}

/// [`parse_cidr`], with the error as text.
pub fn parse_network(text: &str) -> Result<IpNet, String> {
    parse_cidr(text).map_err(|error| error.to_string())
}

fn reserved_use(ip: IpAddr) -> Option<&'static str> {
    match ip {
        _ if ip.is_loopback() => Some("a loopback address"),
        _ if reached_by(ip) != ip => Some("an unspecified address, which means this host"),
        IpAddr::V4(ip) if ip.is_link_local() => Some("a link-local address"),
        IpAddr::V6(ip) if ip.is_unicast_link_local() => Some("a link-local address"),
        IpAddr::V6(ip) if METADATA_V6.contains(&ip) => Some("a cloud metadata address"),
        _ => None,
    }
}

/// Connecting to an unspecified address connects to loopback.
fn reached_by(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V4(ip) if ip.octets()[0] == 0 => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        _ => ip,
    }
}

/// The IPv4 address that a NAT64 (RFC 6052) or IPv4-compatible address stands for.
fn embedded_v4(ip: IpAddr) -> Option<IpAddr> {
    let IpAddr::V6(ip) = ip else { return None };
    let [.., a, b, c, d] = ip.octets();
    match ip.segments() {
        [0, 0, 0, 0, 0, 0, 0, 0 | 1] => None,
        [0x64, 0xff9b, 0, 0, 0, 0, ..] | [0, 0, 0, 0, 0, 0, ..] => Some(Ipv4Addr::new(a, b, c, d).into()),
        _ => None,
    }
}

/// Addresses are checked in their IPv4 form, so a network written as `::ffff:10.0.0.0/104` is converted to that form
/// too.
fn unmapped(network: IpNet) -> IpNet {
    let IpNet::V6(v6) = network else { return network };
    let mapped = v6.addr().to_ipv4_mapped().zip(v6.prefix_len().checked_sub(96));
    mapped.and_then(|(address, length)| Ipv4Net::new(address, length).ok()).map_or(network, IpNet::V4)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn networks(texts: &[&str]) -> Vec<IpNet> {
        texts.iter().map(|text| parse_network(text).unwrap()).collect()
    }

    fn cluster(allow: &[&str], deny: &[&str]) -> AddressGuard {
        AddressGuard::cluster(vec!["10.96.0.1:443".parse().unwrap()], networks(allow), networks(deny))
    }

    fn verdict(guard: &AddressGuard, address: &str) -> String {
        guard.check(address.parse().unwrap()).map_or_else(|refusal| refusal.to_string(), |()| "allowed".into())
    }

    #[test]
    fn a_cluster_refuses_reserved_addresses_however_they_are_written() {
        for (address, reason) in [
            ("127.0.0.1:80", "loopback"),
            ("127.8.9.10:80", "loopback"),
            ("[::1]:80", "loopback"),
            ("[::ffff:127.0.0.1]:80", "loopback"),
            ("[::127.0.0.1]:80", "loopback"),
            ("0.0.0.0:80", "unspecified"),
            ("0.1.2.3:80", "unspecified"),
            ("[::]:80", "unspecified"),
            ("[::ffff:0.0.0.0]:80", "unspecified"),
            ("169.254.169.254:80", "link-local"),
            ("[::ffff:169.254.169.254]:80", "link-local"),
            ("[64:ff9b::169.254.169.254]:80", "link-local"),
            ("[fe80::1]:80", "link-local"),
            ("[fd00:ec2::254]:80", "metadata"),
            ("10.96.0.1:443", "API server"),
            ("[::ffff:10.96.0.1]:443", "API server"),
        ] {
            let verdict = verdict(&cluster(&[], &[]), address);
            assert!(verdict.contains(reason) && verdict.contains("--egress-allow"), "{address}: {verdict}");
        }
    }

    #[test]
    fn a_cluster_allows_private_ranges_and_the_other_ports_of_the_api_servers_host() {
        for address in ["10.0.0.7:443", "192.168.1.1:80", "[fd12::1]:80", "203.0.113.9:443", "10.96.0.1:8080"] {
            assert_eq!(verdict(&cluster(&[], &[]), address), "allowed", "{address}");
        }
    }

    #[test]
    fn allow_makes_exceptions_and_deny_beats_them() {
        let guard = cluster(&["127.0.0.0/8", "10.96.0.1"], &["127.0.0.2", "::ffff:192.168.0.0/112"]);
        for address in ["127.0.0.1:80", "[::ffff:127.0.0.1]:80", "10.96.0.1:443"] {
            assert_eq!(verdict(&guard, address), "allowed", "{address}");
        }
        for address in ["127.0.0.2:80", "[::ffff:127.0.0.2]:80", "192.168.3.4:80", "[64:ff9b::192.168.3.4]:80"] {
            assert!(verdict(&guard, address).contains("--egress-deny"), "{address}");
        }
        assert!(verdict(&guard, "0.0.0.0:80").contains("unspecified"));
    }

    #[test]
    fn allowing_all_of_ipv6_does_not_allow_ipv4_in_disguise() {
        for address in ["[::ffff:127.0.0.1]:80", "[64:ff9b::169.254.169.254]:80"] {
            assert_ne!(verdict(&cluster(&["::/0"], &[]), address), "allowed", "{address}");
        }
    }

    #[test]
    fn outside_a_cluster_only_deny_refuses_and_it_covers_the_unspecified_address() {
        assert_eq!(verdict(&AddressGuard::local(Vec::new()), "127.0.0.1:80"), "allowed");
        let guard = AddressGuard::local(networks(&["127.0.0.0/8", "::1"]));
        for address in ["127.0.0.1:80", "0.0.0.0:80", "[::]:80"] {
            assert!(verdict(&guard, address).contains("--egress-deny"), "{address}");
        }
    }

    #[test]
    fn a_malformed_network_is_refused_with_an_example() {
        assert!(parse_network("10.0.0.0/33").unwrap_err().contains("such as 10.0.0.0/8"));
    }
}
