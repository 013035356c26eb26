//! `toolplane subscription`. A key is all that goes to standard output, so a script can take it.

mod list;
mod store;
mod transition;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow};
use clap::builder::NonEmptyStringValueParser;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use toolplane_catalog::access::ApiKey;
use toolplane_crds::{PlanRef, Subscription, SubscriptionKey, SubscriptionSpec};

use self::store::{Forbidden, Store};
use self::transition::Transition;
use crate::flags::duration;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    /// The namespace [default: that of the kubeconfig, or with --file, default]
    #[arg(short, long, global = true)]
    namespace: Option<String>,
    /// Keep the Subscription in this manifest, for `toolplane serve`, and use no cluster
    #[arg(short, long, global = true, value_name = "FILE")]
    file: Option<PathBuf>,
    /// How long to wait for the operator to publish the change
    #[arg(long, global = true, value_name = "DURATION", value_parser = duration, default_value = "15s")]
    wait: Duration,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Request a Subscription, and print its key once. It is approved at once if you may approve
    Create(Request),
    /// Show Subscriptions
    List {
        /// Those of every namespace
        #[arg(short = 'A', long)]
        all_namespaces: bool,
    },
    /// Approve a Subscription as its spec now stands
    Approve {
        name: String,
        /// Only if the spec's digest begins like this, as `list` showed it when you looked
        #[arg(long)]
        digest: Option<String>,
    },
    /// Block its key until it is reactivated
    Suspend(Blocking),
    /// End a suspension
    Reactivate { name: String },
    /// Block its key for good
    Revoke(Blocking),
    /// Replace its key, and print the new one once
    Rotate { name: String },
}

#[derive(clap::Args)]
struct Request {
    name: String,
    /// The Plan whose limits hold
    #[arg(long, value_name = "NAME")]
    plan: String,
    /// The ToolSets that the key may use
    #[arg(long, value_name = "NAME", required = true, value_delimiter = ',')]
    toolset: Vec<String>,
    /// The application that holds the key
    #[arg(long, value_name = "TEXT")]
    application: Option<String>,
    /// End it after this long, such as 90d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    expires_in: Option<Duration>,
    /// End it at this time, such as 2030-01-01T00:00:00Z
    #[arg(long, value_name = "TIME", conflicts_with = "expires_in")]
    expires_at: Option<Timestamp>,
}

#[derive(clap::Args)]
struct Blocking {
    name: String,
    /// Why. The holder of the key is told
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    reason: String,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let store = Store::open(args.file, args.namespace).await?;
    let changed = match args.action {
        Action::List { all_namespaces } => return Ok(output::print(list::table(&store.list(all_namespaces).await?))?),
        Action::Create(request) => create(&store, request).await?,
        Action::Rotate { name } => rotate(&store, &name).await?,
        Action::Approve { name, digest } => decide(&store, &name, Transition::Approve { digest }).await?,
        Action::Suspend(Blocking { name, reason }) => decide(&store, &name, Transition::Suspend { reason }).await?,
        Action::Reactivate { name } => decide(&store, &name, Transition::Reactivate).await?,
        Action::Revoke(Blocking { name, reason }) => decide(&store, &name, Transition::Revoke { reason }).await?,
    };
    eprintln!("{}", store.outcome(&changed, args.wait).await);
    Ok(())
}

async fn create(store: &Store, request: Request) -> anyhow::Result<Subscription> {
    let now = Timestamp::now();
    let expires = request.expires_in.map(|lifetime| now.checked_add(lifetime)).transpose()?.or(request.expires_at);
    anyhow::ensure!(expires.is_none_or(|expires| expires > now), "the expiry is in the past");
    let (key, kept) = new_key(store.namespace())?;
    let spec = SubscriptionSpec {
        application: request.application,
        tool_sets: request.toolset,
        plan_ref: PlanRef { name: request.plan },
        key: Some(kept),
        expires_at: expires.map(Time),
        auth: None,
    };
    let mut subscription = Subscription::new(&request.name, spec);
    subscription.metadata.namespace = Some(store.namespace().to_owned());
    let subscription = store.create(&subscription).await?;
    show(&key)?;
    approve_own(store, subscription).await
}

async fn rotate(store: &Store, name: &str) -> anyhow::Result<Subscription> {
    let before = store.get(name).await?;
    transition::check_open(&before)?;
    let (key, kept) = new_key(before.metadata.namespace.as_deref().unwrap_or_default())?;
    let mut rotated = before.clone();
    rotated.spec.key = Some(kept);
    store.write_key(&rotated).await?;
    show(&key)?;
    // A new key changes the spec's digest, so it is approved again, but only if the rest of the spec was approved.
    if before.is_approved() { approve_own(store, rotated).await } else { Ok(rotated) }
}

async fn approve_own(store: &Store, subscription: Subscription) -> anyhow::Result<Subscription> {
    let approval = Transition::Approve { digest: None }.changes(&subscription);
    match store.write_status(&subscription, approval).await {
        Err(error) if error.is::<Forbidden>() => Ok(subscription),
        approved => approved.context("it is stored, but not approved"),
    }
}

async fn decide(store: &Store, name: &str, transition: Transition) -> anyhow::Result<Subscription> {
    let subscription = store.get(name).await?;
    transition.check(&subscription)?;
    store.write_status(&subscription, transition.changes(&subscription)).await
}

fn new_key(namespace: &str) -> anyhow::Result<(ApiKey, SubscriptionKey)> {
    let key = ApiKey::generate(namespace).map_err(|_| anyhow!("the system gives no random numbers"))?;
    let kept = SubscriptionKey { sha256: ApiKey::sha256_of(key.expose()), prefix: Some(key.prefix().to_owned()) };
    Ok((key, kept))
}

fn show(key: &ApiKey) -> anyhow::Result<()> {
    output::print(key.expose())?;
    eprintln!("Keep this key now: it is not stored, and cannot be shown again.");
    Ok(())
}
