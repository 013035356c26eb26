//! What a call must pass before it is sent: the caller's view, Rego rules, a person's approval, and limits.

use std::time::Duration;

use serde_json::{Map, Value};
use toolplane_catalog::settings::Settings;

use super::{Call, question};
use crate::authz::{Approval, ApprovalRequest, Conditions, Permissions};
use crate::error::{Error, Failure};
use crate::index::{Entry, Served};
use crate::ratelimit::{Meter, Permit};
use crate::upstream::Arguments;
use crate::util::quoted;
use crate::view::{Exchange, ViewKey};

/// A call that its Rego rules allow, and that a person has approved if a policy asks for that.
pub(super) struct Authorized<'a> {
    conditions: Conditions<'a>,
    /// Set if the call waited for approval: the request authenticated again after the wait. Its permissions then apply.
    pub(super) reopened: Option<Box<Exchange>>,
    pub(super) was_approved: bool,
}

impl<'a> Call<'a> {
    /// Finds a tool to call. An attempt to call one that is hidden from the caller is audited.
    pub(super) fn find(&self, name: &str) -> Result<&'a Served, Error> {
        self.exchange.view.find(name).map_err(|unknown| self.refuse_unknown(name, unknown))
    }

    /// A hidden tool gets the same error as one that does not exist, unless another OAuth scope would grant it. The
    /// audit log tells the two apart.
    fn refuse_unknown(&self, name: &str, unknown: Error) -> Error {
        let exchange = self.exchange;
        let Ok(generation) = self.pipeline.store.generation() else { return unknown };
        let everything =
            generation.view(&ViewKey { permissions: Permissions::unrestricted(), ..exchange.view_key.clone() });
        let hidden = everything.position(name).and_then(|position| everything.tools.get(position));
        let Some(Served { entry, .. }) = hidden else { return unknown };
        let missing = generation.policies.missing_scopes(&exchange.caller, entry);
        if missing.is_empty() {
            return self.deny(entry, unknown);
        }
        // The new token replaces the current one, so it needs the current scopes too.
        let scopes: Vec<_> = exchange.caller.scopes.iter().map(String::as_str).chain(missing.iter().copied()).collect();
        let challenge = Some(exchange.scope_challenge(&scopes.join(" ")));
        let message = format!("{} needs a token with the scope {}", quoted(name), missing.join(" and "));
        self.deny(entry, Error { challenge, ..Error::new(Failure::InsufficientScope, message) })
    }

    /// Checks the Rego rules before it asks for approval, so that nobody is asked about a forbidden call.
    pub(super) async fn authorize(&self, tool: &Entry, arguments: &Arguments) -> Result<Authorized<'a>, Error> {
        let conditions = conditions_of(self.exchange, tool)?;
        conditions.check_rules(&self.exchange.caller, tool, arguments.as_value()).await?;
        let was_approved = conditions.must_ask || tool.steps.iter().any(|step| self.must_ask(step));
        let reopened = if was_approved { Box::pin(self.approve(tool, arguments)).await? } else { None };
        Ok(Authorized { conditions, reopened, was_approved })
    }

    async fn approve(&self, tool: &Entry, arguments: &Arguments) -> Result<Option<Box<Exchange>>, Error> {
        let question = || question::about_call(self, tool, arguments);
        let reopened = self.obtain_approval(tool, arguments.as_value(), question).await?;
        if let Some(now) = &reopened {
            still_granted(now, tool)?.check_rules(&now.caller, tool, arguments.as_value()).await?;
        }
        Ok(reopened)
    }

    /// Returns the value for [`Authorized::reopened`].
    async fn obtain_approval(
        &self,
        tool: &Entry,
        arguments: &Value,
        question: impl FnOnce() -> Result<Value, Error>,
    ) -> Result<Option<Box<Exchange>>, Error> {
        let request = ApprovalRequest { caller: &self.exchange.caller, tool, arguments };
        self.approval.obtain(&self.pipeline.signer, request, question).await?;
        Ok(if self.approval.waits() { Some(Box::new(self.exchange.reopen().await?)) } else { None })
    }

    /// Counts an authorized call against its limits.
    pub(super) async fn admit(&self, tool: &Entry, authorized: &Authorized<'_>) -> Result<Permit, Error> {
        let mut meters = match authorized.reopened {
            Some(_) => self.meters(tool),
            None => authorized.conditions.meters(&self.exchange.caller, tool),
        };
        for of_step in tool.steps.iter().flat_map(|step| self.meters(step)) {
            // Each step is counted when it runs, so the sequence itself must not count on the same meter.
            meters.retain(|meter| !meter.is(&of_step));
        }
        let longest =
            tool.steps.iter().chain([tool]).filter_map(Entry::settings).map(Settings::timeout).sum::<Duration>();
        let limiter = &self.pipeline.limiter;
        match self.approval.token().filter(|_| !tool.is_sequence()) {
            Some(token) => Box::pin(token.redeem(limiter, &meters, longest)).await,
            None => limiter.admit(&meters, longest).await,
        }
    }

    /// Asks for one approval for a whole batch, after checking that every item could run. Returns the value for
    /// [`Authorized::reopened`].
    pub(super) async fn approve_batch(
        &self,
        tool: &Entry,
        items: &[Map<String, Value>],
    ) -> Result<Option<Box<Exchange>>, Error> {
        if matches!(self.approval, Approval::Given) || !tool.steps.iter().chain([tool]).any(|tool| self.must_ask(tool))
        {
            return Ok(None);
        }
        let (conditions, mut valid) = (conditions_of(self.exchange, tool)?, Vec::new());
        for (index, item) in items.iter().enumerate() {
            let of_item = |refusal: Error| {
                let message = format!("Nothing has run, since items[{index}] cannot. {refusal}");
                Error { message: message.into(), ..refusal }
            };
            let checked = self.pipeline.validate(tool, item.clone()).await;
            let (_, arguments) = checked.map_err(|error| of_item(Error::bad_request(error.message)))?;
            let allowed = conditions.check_rules(&self.exchange.caller, tool, arguments.as_value()).await;
            allowed.map_err(|refusal| self.deny(tool, of_item(refusal)))?;
            valid.push(arguments);
        }
        let all = valid.iter().map(|item| item.as_value().clone()).collect();
        let approved = async {
            let question = || question::about_batch(self, tool, &valid);
            let reopened = self.obtain_approval(tool, &all, question).await?;
            reopened.as_deref().map(|now| still_granted(now, tool)).transpose()?;
            Ok(reopened)
        };
        approved.await.map_err(|refusal| self.deny(tool, refusal))
    }

    /// How many calls to this tool the caller may have in progress, if that is limited.
    pub(super) fn concurrency(&self, tool: &Entry) -> Option<usize> {
        let meters = tool.steps.iter().chain([tool]).flat_map(|tool| self.meters(tool));
        meters.filter_map(|meter| meter.limits.concurrent).min().map(|limit| limit as usize)
    }

    pub(super) fn must_ask(&self, tool: &Entry) -> bool {
        self.exchange.view_key.permissions.conditions(tool).is_none_or(|conditions| conditions.must_ask)
    }

    fn meters<'t>(&'t self, tool: &'t Entry) -> Vec<Meter<'t>> {
        let conditions = self.exchange.view_key.permissions.conditions(tool).unwrap_or_default();
        conditions.meters(&self.exchange.caller, tool)
    }
}

fn conditions_of<'e>(exchange: &'e Exchange, tool: &Entry) -> Result<Conditions<'e>, Error> {
    let conditions = exchange.view_key.permissions.conditions(tool);
    conditions.ok_or_else(|| Error::internal("a view has a tool that its permissions do not grant"))
}

/// Checks that the caller still has a tool after waiting for approval, and returns its current conditions.
fn still_granted<'e>(now: &'e Exchange, tool: &Entry) -> Result<Conditions<'e>, Error> {
    let is_same = |other: &Entry| other.group.id() == tool.group.id() && other.tool().name == tool.tool().name;
    if now.view.tools.iter().any(|served| is_same(&served.entry)) && now.view_key.permissions.may_use(tool) {
        return conditions_of(now, tool);
    }
    let message = format!("Access to {} ended while it waited for approval, so nothing has run.", tool.name());
    Err(Error::new(Failure::Denied, message))
}
