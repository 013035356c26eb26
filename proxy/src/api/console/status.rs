//! The console's status page: this replica's recent activity and upstreams, limited to the caller's tools.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::LazyLock;

use serde_json::{Value, json};
use toolplane_catalog::Origin;

use super::Console;
use crate::telemetry::{STEP_SECONDS, STEPS, Step};
use crate::util::now;
use crate::view::{Exchange, View};

const MOST_TOOLS: usize = 200;
const MOST_ERRORS: usize = 30;

/// The host name, which in Kubernetes is the pod's name.
static REPLICA: LazyLock<String> = LazyLock::new(|| {
    let name = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname")).unwrap_or_default();
    Some(name.trim()).filter(|name| !name.is_empty()).unwrap_or("localhost").to_owned()
});

impl Console {
    pub(crate) fn status(&self, exchange: &Exchange) -> Value {
        let view = &exchange.view;
        let first_step = (now() / STEP_SECONDS + 1).saturating_sub(STEPS);
        let mut steps = vec![Step::default(); STEPS as usize];
        let (mut tools, mut errors, mut cache_hits) = (Vec::new(), Vec::new(), 0);
        for entry in view.tools.iter().map(|tool| &tool.entry) {
            let Some(stats) = self.telemetry.stats(&entry.group) else { continue };
            let activity = stats.activity.read();
            let Some(usage) = activity.get(&entry.tool().name) else { continue };
            for (number, step) in &usage.steps {
                if let Some(sum) = number.checked_sub(first_step).and_then(|index| steps.get_mut(index as usize)) {
                    sum.add(step);
                }
            }
            cache_hits += usage.cache_hits;
            tools.push((usage.last_used, usage.calls, usage.failures, usage.cache_hits, entry));
            errors.extend(usage.errors.iter().map(|error| (error.clone(), entry)));
        }
        tools.sort_by_key(|(last_used, ..)| Reverse(*last_used));
        errors.sort_by_key(|(error, _)| Reverse(error.at));

        let tools = tools.into_iter().take(MOST_TOOLS).map(|(last_used, calls, failures, cache_hits, entry)| {
            json!({
                "namespace": entry.group.namespace(), "name": entry.name(),
                "lastUsed": last_used, "calls": calls, "failures": failures, "cacheHits": cache_hits,
            })
        });
        let errors = errors.into_iter().take(MOST_ERRORS).map(|(error, entry)| {
        json!({
            "namespace": entry.group.namespace(), "name": entry.name(),
            "at": error.at, "outcome": error.outcome.label(), "upstreamStatus": error.upstream_status, "requestId": error.request_id,
        })
    });
        let (own, mut upstreams) = (origins(view), self.egress.upstreams());
        upstreams.retain(|upstream| own.contains(&(upstream.namespace.as_str(), upstream.origin.clone())));
        json!({
            "replica": *REPLICA,
            "version": env!("CARGO_PKG_VERSION"),
            "generation": self.store.generation().map(|current| current.index.generation).unwrap_or_default(),
            "streams": self.telemetry.open_streams(),
            "cacheHits": cache_hits,
            "stepSeconds": STEP_SECONDS,
            "steps": steps,
            "upstreams": upstreams,
            "tools": tools.collect::<Vec<_>>(),
            "errors": errors.collect::<Vec<_>>(),
        })
    }
}

fn origins(view: &View) -> HashSet<(&str, String)> {
    let servers = view.tools.iter().map(|tool| (tool.entry.group.namespace(), &tool.entry.tool().request.server));
    let distinct: HashSet<_> = servers.collect();
    distinct
        .into_iter()
        .filter_map(|(namespace, server)| Some((namespace, Origin::parse(server)?.to_string())))
        .collect()
}
