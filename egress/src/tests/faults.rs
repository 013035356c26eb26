use tokio::time::Instant;

use super::server::{Answer, message};
use super::*;
use crate::Fault;
use crate::circuit::{FAILURES_TO_OPEN, TRIAL_INTERVAL};

/// Retries without waiting.
fn retrying() -> Caller {
    Caller { retry: Some(Retry { backoff: "0s".parse().ok(), ..Retry::default() }), ..Caller::new() }
}

fn holding() -> Server {
    Server::start(|_| Answer::Held(message(200, &[], "ok")))
}

async fn trip(caller: &Caller, api: &Server) {
    for _ in 0..FAILURES_TO_OPEN {
        assert_fails(caller.get(api.url("/")).await, ErrorKind::Connect, "could not connect");
    }
}

#[tokio::test(start_paused = true)]
async fn the_timeout_covers_the_head_and_the_body() {
    let clock = ManualClock::start();
    let stalled_body = Server::start(|_| Answer::Bytes(b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf".into()));
    for api in [holding(), stalled_body] {
        let caller = Caller { timeout: Duration::from_millis(200), ..retrying() };
        let call = caller.spawn_get(api.url("/"));
        wait_until(async || api.count() == 1).await;
        clock.advance(Duration::from_millis(199)).await;
        assert!(!call.is_finished());
        clock.advance(Duration::from_millis(1)).await;
        let error = assert_fails(call.await.unwrap(), ErrorKind::Timeout, "timed out after 200ms");
        assert_eq!((error.fault(), error.may_have_arrived()), (Fault::Upstream, true));
    }
}

#[tokio::test]
async fn an_idempotent_request_is_retried_and_a_post_is_not() {
    let failures: [fn() -> Answer; 2] = [|| reply(503, "busy"), || Answer::Last(Vec::new())];
    for failure in failures {
        let flaky = || Server::start(move |seen| if seen.index < 2 { failure() } else { reply(200, "ok") });
        let api = flaky();
        assert_eq!((retrying().get(api.url("/")).await.unwrap().status.as_u16(), api.count()), (200, 3));
        let api = flaky();
        assert!(!retrying().post(api.url("/")).await.is_ok_and(|reply| reply.status == 200));
        assert_eq!(api.count(), 1);
    }
}

#[tokio::test]
async fn the_last_reply_is_returned_when_attempts_run_out_and_without_retry_there_is_one() {
    let api = Server::start(|seen| reply(503, seen.index.to_string()));
    assert_eq!(text(&retrying().get(api.url("/")).await.unwrap()), "2");
    assert_eq!(text(&Caller::new().get(api.url("/")).await.unwrap()), "3");
}

#[tokio::test(start_paused = true)]
async fn a_post_that_cannot_have_arrived_is_retried() {
    let clock = ManualClock::start();
    let api = Server::down();
    let caller = Caller { retry: Some(Retry { attempts: Some(10), ..Retry::default() }), ..Caller::new() };
    let error = assert_fails(Caller { retry: None, ..caller.clone() }.post(api.url("/")).await, ErrorKind::Connect, "");
    assert!(!error.may_have_arrived());

    // The pool is open by now, so the first poll of the call makes its first attempt.
    let recover = async {
        api.listen();
        clock.advance_until(|| api.accepted() == 1).await;
    };
    let (reply, ()) = tokio::join!(biased; caller.post(api.url("/")), recover);
    assert_eq!((reply.unwrap().status.as_u16(), api.count()), (200, 1));
}

#[tokio::test(start_paused = true)]
async fn a_retry_waits_for_retry_after_unless_that_would_pass_the_timeout() {
    let clock = ManualClock::start();
    let limited = |wait: &'static str| {
        Server::start(move |seen| Answer::Bytes(message([429, 200][seen.index], &[("retry-after", wait)], "")))
    };
    let (api, started) = (limited("1"), Instant::now());
    let call = retrying().spawn_get(api.url("/"));
    wait_until(async || api.count() == 1).await;
    clock.advance_until(|| api.count() == 2).await;
    assert_eq!(call.await.unwrap().unwrap().status, 200);
    assert!(started.elapsed() >= Duration::from_secs(1));

    let patient = Caller { retry: Some(Retry { max_backoff: "2h".parse().ok(), ..Retry::default() }), ..Caller::new() };
    assert_eq!(patient.get(limited("3600").url("/")).await.unwrap().status, 429);
}

#[tokio::test(start_paused = true)]
async fn a_dead_upstream_fails_fast_for_its_tenant_alone_and_recovers() {
    let clock = ManualClock::start();
    let (api, caller) = (Server::down(), Caller::new());
    trip(&caller, &api).await;
    let error = assert_fails(caller.get(api.url("/")).await, ErrorKind::CircuitOpen, "could not connect");
    assert_eq!((error.fault(), error.may_have_arrived()), (Fault::Gateway, false));
    let [health] = &caller.egress.upstreams()[..] else { panic!("one upstream was called") };
    assert_eq!((&*health.namespace, health.circuit_open, health.failures), ("acme", true, FAILURES_TO_OPEN));

    api.listen();
    Caller { namespace: "other", ..caller.clone() }.get(api.url("/")).await.unwrap();
    caller.get(Server::ok().url("/")).await.unwrap();
    caller.egress.send(Request::get(api.url("/")), &Call::new("acme", &caller.credentials)).await.unwrap();

    assert_fails(caller.get(api.url("/")).await, ErrorKind::CircuitOpen, "try again in 5s");
    clock.advance(TRIAL_INTERVAL).await;
    caller.get(api.url("/")).await.unwrap();
    assert!(caller.egress.upstreams().iter().all(|health| !health.circuit_open));
}

#[tokio::test]
async fn only_the_statuses_of_an_upstream_that_is_down_open_the_circuit() {
    for (status, opens) in [(400, false), (429, false), (500, false), (503, true)] {
        let (api, caller) = (Server::start(move |_| reply(status, "")), Caller::new());
        for _ in 0..FAILURES_TO_OPEN {
            caller.get(api.url("/")).await.unwrap();
        }
        assert_eq!(caller.egress.upstreams()[0].circuit_open, opens, "{status}");
    }
}

#[tokio::test]
async fn the_cap_refuses_one_tenants_excess_and_a_dropped_call_frees_its_place() {
    let (api, caller) = (holding(), Caller::with(Config { max_in_flight: 2, ..config() }));
    let (kept, dropped) = (caller.spawn_get(api.url("/")), caller.spawn_get(api.url("/")));
    wait_until(async || api.count() == 2).await;
    assert_fails(caller.get(api.url("/")).await, ErrorKind::Overloaded, "limit of 2");
    caller.get(Server::ok().url("/")).await.unwrap();

    dropped.abort();
    wait_until(async || api.open() == 1).await;
    let later =
        [caller.spawn_get(api.url("/")), Caller { namespace: "other", ..caller.clone() }.spawn_get(api.url("/"))];
    wait_until(async || api.count() == 4).await;
    api.release();
    for call in later.into_iter().chain([kept]) {
        call.await.unwrap().unwrap();
    }
    assert!(caller.egress.upstreams().iter().all(|health| health.in_flight == 0));
}

#[test]
fn the_default_cap_admits_a_thousand_calls_with_room_to_spare() {
    let upstreams = crate::upstream::Upstreams::new(config().max_in_flight);
    let url = "http://api.test".parse().unwrap();
    let permits: Result<Vec<_>, _> = (0..2000).map(|_| upstreams.acquire("acme", &url)).collect();
    assert_eq!((permits.as_ref().map(Vec::len).unwrap(), upstreams.health()[0].in_flight), (2000, 2000));
}

#[tokio::test]
async fn a_probe_connects_and_sends_nothing() {
    let (api, egress) = (Server::down(), egress(config()));
    let origin = Origin::of(&api.url_at("api.test", "/")).unwrap();
    assert_fails(egress.probe(&origin).await, ErrorKind::Connect, "could not connect to http://api.test");
    api.listen();
    egress.probe(&origin).await.unwrap();
    wait_until(async || api.accepted() == 1 && api.open() == 0).await;
    assert_eq!(api.count(), 0);
}

#[tokio::test]
async fn each_runtime_reuses_a_connection_of_its_own_so_one_that_is_stuck_holds_up_no_other() {
    let (api, caller) = (Server::ok(), Caller::new());
    let url = api.url("/");
    let call_from_two_runtimes = move || {
        // A runtime stands still between the calls made on it.
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let runtimes = [runtime(), runtime()];
        for runtime in runtimes.iter().chain(&runtimes) {
            assert_eq!(text(&runtime.block_on(caller.get(url.clone())).unwrap()), "ok");
        }
    };
    tokio::task::spawn_blocking(call_from_two_runtimes).await.unwrap();
    assert_eq!((api.count(), api.accepted()), (4, 2));
}
