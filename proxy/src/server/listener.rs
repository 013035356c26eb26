//! Accepts connections until told to stop, then drains.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{interval, sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::router::Service;
use super::tls::Acceptor;
use super::workers::Workers;
use super::{Server, connection};
use crate::authn::{Peer, certificate};
use crate::error::{SetupCause, SetupError};

const MAX_CONNECTIONS: usize = 32_768;
const CERTIFICATE_CHECK: Duration = Duration::from_secs(5);
const WORKERS_STOP: Duration = Duration::from_secs(2);

pub(super) async fn serve(
    server: &Arc<Server>,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
) -> Result<(), SetupError> {
    let service = Arc::new(Service::new(server.clone()));
    let mut tls = server.config.tls.as_ref().map(Acceptor::new).transpose()?;
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut workers = Workers::start(server.config.workers).map_err(SetupCause::Worker)?;
    let mut certificate_check = interval(CERTIFICATE_CHECK);

    // A Kubernetes Service still routes to a pod briefly after it becomes unready, so keep accepting for a while.
    let mut closing = pin!(async {
        stop.await;
        tracing::info!("draining");
        server.start_draining();
        sleep(server.config.drain_delay).await;
    });
    loop {
        tokio::select! {
            () = &mut closing => break,
            _ = certificate_check.tick(), if tls.is_some() => tls.iter_mut().for_each(Acceptor::reload),
            Some((stream, permit)) = accept(&listener, &permits) => {
                hand_over(&service, &mut workers, stream, tls.as_ref().map(Acceptor::current), permit);
            }
        }
    }

    drop(listener);
    server.closing.cancel();
    server.tasks.close();
    if timeout(server.config.drain_timeout, server.tasks.wait()).await.is_err() {
        tracing::warn!(calls = server.telemetry.calls_in_flight(), "the drain timeout ended calls in flight");
    }
    // Dropping the workers cancels and records their calls, which must happen before the audit log is flushed.
    drop(workers);
    if timeout(WORKERS_STOP, server.tasks.wait()).await.is_err() {
        tracing::warn!("a worker did not stop in time, so its calls are not recorded");
    }
    Ok(())
}

async fn accept(listener: &TcpListener, permits: &Arc<Semaphore>) -> Option<(TcpStream, OwnedSemaphorePermit)> {
    let permit = permits.clone().acquire_owned().await.ok()?;
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return Some((stream, permit)),
            Err(error) => {
                // Usually the process is out of file descriptors, so wait for some to be closed.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

fn hand_over(
    service: &Arc<Service>,
    workers: &mut Workers,
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    permit: OwnedSemaphorePermit,
) {
    let (runtime, guard) = workers.assign();
    // A socket wakes the runtime that it is registered with, so it is moved from this runtime to the worker's.
    let (own, stream) = (service.clone(), stream.into_std());
    let connection = async move {
        let _held = (permit, guard);
        match stream.and_then(TcpStream::from_std) {
            Ok(stream) => run(own, stream, tls).await,
            Err(error) => tracing::warn!(%error, "cannot hand a connection to a worker"),
        }
    };
    service.server.tasks.spawn_on(connection, runtime);
}

async fn run(service: Arc<Service>, stream: TcpStream, tls: Option<TlsAcceptor>) {
    // Failing to set it costs latency only.
    let _ = stream.set_nodelay(true);
    let address = stream.peer_addr().ok();
    let Some(tls) = tls else { return connection::serve(service, Peer { address, certificate: None }, stream).await };
    match timeout(service.server.config.header_timeout, Box::pin(tls.accept(stream))).await {
        Ok(Ok(stream)) => {
            let own = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
            let peer = Peer { address, certificate: own.map(|der| certificate::caller(der)) };
            Box::pin(connection::serve(service, peer, stream)).await;
        }
        Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
        Err(_) => tracing::debug!("a TLS handshake took too long"),
    }
}
