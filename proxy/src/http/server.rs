//! Accepts connections until told to stop, then drains.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{interval, sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::connection;
use super::tls::Acceptor;
use super::workers::Workers;
use crate::identity::{Peer, certificate};
use crate::{Proxy, SetupError};

const MAX_CONNECTIONS: usize = 32_768;
const CERTIFICATE_CHECK: Duration = Duration::from_secs(5);
const WORKERS_STOP: Duration = Duration::from_secs(2);

pub(crate) async fn serve(
    proxy: &Proxy,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
) -> Result<(), SetupError> {
    let state = proxy.state();
    let mut tls = state.config.tls.as_ref().map(Acceptor::new).transpose()?;
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut workers = Workers::start(state.config.workers)
        .map_err(|error| SetupError(format!("cannot start a worker thread: {error}")))?;
    let mut certificate_check = interval(CERTIFICATE_CHECK);

    // A Service goes on sending for a moment after readiness drops, so requests are still taken for a while.
    let mut closing = pin!(async {
        stop.await;
        tracing::info!("draining");
        state.start_draining();
        sleep(state.config.drain_delay).await;
    });
    loop {
        tokio::select! {
            () = &mut closing => break,
            _ = certificate_check.tick(), if tls.is_some() => tls.iter_mut().for_each(Acceptor::reload),
            Some((stream, slot)) = accept(&listener, &slots) => {
                hand_over(proxy, &mut workers, stream, tls.as_ref().map(Acceptor::current), slot);
            }
        }
    }

    drop(listener);
    state.closing.cancel();
    state.tasks.close();
    if timeout(state.config.drain_timeout, state.tasks.wait()).await.is_err() {
        tracing::warn!(calls = state.metrics.calls_in_flight.get(), "the drain timeout ended calls in flight");
    }
    // A call is recorded as its worker drops it, which must be before the audit log's last write.
    drop(workers);
    if timeout(WORKERS_STOP, state.tasks.wait()).await.is_err() {
        tracing::warn!("a worker did not stop in time, so its calls are not recorded");
    }
    Ok(())
}

async fn accept(listener: &TcpListener, slots: &Arc<Semaphore>) -> Option<(TcpStream, OwnedSemaphorePermit)> {
    let slot = slots.clone().acquire_owned().await.ok()?;
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return Some((stream, slot)),
            Err(error) => {
                // Most often the process is out of file descriptors, which only time can mend.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

fn hand_over(
    proxy: &Proxy,
    workers: &mut Workers,
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    slot: OwnedSemaphorePermit,
) {
    let (runtime, seat) = workers.assign();
    // A socket wakes the runtime that it is registered with, so it must leave this one.
    let (own, stream) = (proxy.clone(), stream.into_std());
    let connection = async move {
        let _held = (slot, seat);
        match stream.and_then(TcpStream::from_std) {
            Ok(stream) => run(own, stream, tls).await,
            Err(error) => tracing::warn!(%error, "cannot hand a connection to a worker"),
        }
    };
    proxy.state().tasks.spawn_on(connection, runtime);
}

async fn run(proxy: Proxy, stream: TcpStream, tls: Option<TlsAcceptor>) {
    // Failing to set it costs latency only.
    let _ = stream.set_nodelay(true);
    let address = stream.peer_addr().ok();
    let Some(tls) = tls else { return connection::serve(proxy, Peer { address, certificate: None }, stream).await };
    match timeout(proxy.state().config.header_timeout, Box::pin(tls.accept(stream))).await {
        Ok(Ok(stream)) => {
            let own = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
            let peer = Peer { address, certificate: own.map(|der| certificate::holder(der)) };
            Box::pin(connection::serve(proxy, peer, stream)).await;
        }
        Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
        Err(_) => tracing::debug!("a TLS handshake took too long"),
    }
}
