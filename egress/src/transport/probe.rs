//! Reachability, judged by connecting alone: no request reaches the upstream.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures::future::select_ok;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use url::Url;

use super::{Route, Transport, failure, literal_address};
use crate::error::Error;
use crate::placement::basic_auth_of;

const PROBE_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_ADDRESSES: usize = 8;
const MAX_STATUS_LINE: u64 = 1024;

impl Transport {
    pub(crate) async fn probe(&self, url: &Url) -> Result<(), Error> {
        let route = self.route(url).await?;
        let reach = async {
            match &route {
                Route::Direct { .. } => self.connect(url).await,
                Route::Proxy(proxy) => connect_through(proxy, url).await,
            }
        };
        let reached = tokio::time::timeout(PROBE_TIMEOUT, reach).await;
        let reached = reached.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
        reached.map_err(|error| failure::of_connect(&error, url, matches!(route, Route::Proxy(_))))
    }

    /// Tries the addresses together, so that one that drops packets does not hide one that answers.
    async fn connect(&self, url: &Url) -> io::Result<()> {
        let (host, port) = host_and_port(url);
        let addresses = match literal_address(url) {
            Some(ip) => vec![ip],
            None => self.names.resolve(host, port).await?,
        };
        if addresses.is_empty() {
            return Err(io::Error::other("the name has no address"));
        }
        let connect = |ip| Box::pin(TcpStream::connect(SocketAddr::new(ip, port)));
        select_ok(addresses.into_iter().take(MAX_ADDRESSES).map(connect)).await.map(drop)
    }
}

/// Asks the proxy for a tunnel. Plain HTTP has none, and a proxy behind TLS would need a handshake, so in those
/// cases reaching the proxy is all that is tried.
async fn connect_through(proxy: &Url, url: &Url) -> io::Result<()> {
    let (proxy_host, proxy_port) = host_and_port(proxy);
    let mut stream = TcpStream::connect((proxy_host.trim_matches(['[', ']']), proxy_port)).await?;
    if url.scheme() != "https" || proxy.scheme() != "http" {
        return Ok(());
    }
    let (host, port) = host_and_port(url);
    let authorization =
        basic_auth_of(proxy).map(|basic| format!("Proxy-Authorization: {basic}\r\n")).unwrap_or_default();
    let request = format!("CONNECT {host}:{port} HTTP/1.1\r\nHost: {host}:{port}\r\n{authorization}\r\n");
    stream.write_all(request.as_bytes()).await?;
    let mut status_line = String::new();
    BufReader::new(stream.take(MAX_STATUS_LINE)).read_line(&mut status_line).await?;
    match status_line.split_whitespace().nth(1).and_then(|status| status.parse::<u16>().ok()) {
        Some(200..300) => Ok(()),
        Some(status) => Err(io::Error::other(format!("the proxy answered {status}"))),
        None => Err(io::Error::other("the proxy gave no HTTP reply")),
    }
}

fn host_and_port(url: &Url) -> (&str, u16) {
    (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default())
}
