//! A policy's `ask`: a call runs only after a person approves it.
//!
//! No replica remembers a pending question. The client repeats the call with the answer, and with state that any
//! replica can verify. That state is signed for one caller, one tool and one set of arguments.

use std::sync::OnceLock;
use std::time::Duration;

use futures::future::BoxFuture;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio::time::timeout;

use crate::authn::Caller;
use crate::error::{Error, Failure};
use crate::index::{Entry, sequence};
use crate::ratelimit::{Limiter, Meter, Permit};
use crate::util::Signer;

/// How long a person has to answer.
const LIFETIME: Duration = Duration::from_secs(300);

/// How one request can get a person's approval.
#[derive(Clone, Copy)]
pub(crate) enum Approval<'a> {
    /// A person typed this call, or has approved the batch or sequence that it is part of.
    Given,
    /// Like `Given`, but the first step or item that runs must use up the round's token.
    GivenIn(&'a Round),
    Impossible,
    /// The client repeats the call with the answer.
    InRounds(&'a Round),
    /// The client has a session, in which it can be asked while the call waits.
    InSession(&'a dyn Elicit),
}

/// A client that can put a question to its user.
pub(crate) trait Elicit: Sync {
    /// Sends `elicitation/create` with these parameters and returns its result. `None` if the client disconnects first.
    fn ask(&self, params: Value) -> BoxFuture<'_, Option<Value>>;
}

/// The call that is to be approved.
pub(crate) struct ApprovalRequest<'a> {
    pub(crate) caller: &'a Caller,
    pub(crate) tool: &'a Entry,
    /// An object for one call, and a list of them for a batch.
    pub(crate) arguments: &'a Value,
}

/// One round trip of a call: what the client sent about approval, and what the call turned out to need.
#[derive(Default)]
pub(crate) struct Round {
    can_ask: bool,
    state: Option<String>,
    answer: Option<Value>,
    need: OnceLock<Need>,
    token: OnceLock<Box<Token>>,
}

/// An approval that is good for one call. Its use is counted by the rate limiter, so replicas see each other's use
/// only when they share Redis.
pub(crate) struct Token {
    namespace: String,
    /// `None` once it has been used.
    nonce: Mutex<Option<String>>,
}

/// What the client must do before the call can run.
pub(crate) enum Need {
    /// Ask its user, and repeat the call with `state`. `question` holds the parameters of `elicitation/create`.
    Answer { question: Value, state: String },
    /// Support elicitation.
    Capability,
}

impl<'a> Approval<'a> {
    /// For the steps or items of a call that has been authorized.
    pub(crate) fn for_parts(self) -> Self {
        match self {
            Self::InRounds(round) | Self::GivenIn(round) => Self::GivenIn(round),
            _ => Self::Given,
        }
    }

    pub(crate) fn token(self) -> Option<&'a Token> {
        match self {
            Self::InRounds(round) | Self::GivenIn(round) => round.token.get().map(Box::as_ref),
            _ => None,
        }
    }

    /// Whether [`Self::obtain`] waits for the person. The caller may lose its access meanwhile.
    pub(crate) fn waits(self) -> bool {
        matches!(self, Self::InSession(_))
    }

    pub(crate) async fn obtain(
        self,
        signer: &Signer,
        request: ApprovalRequest<'_>,
        question: impl FnOnce() -> Result<Value, Error>,
    ) -> Result<(), Error> {
        let cannot_ask = || {
            let message = format!(
                "{} needs a person's approval, and this client cannot ask for it. Use one that supports elicitation: \
                 over MCP 2026-07-28, or over /mcp/sse or stdio from 2025-06-18.",
                request.tool.name()
            );
            Error::new(Failure::ApprovalRequired, message)
        };
        match self {
            Self::Given | Self::GivenIn(_) => Ok(()),
            Self::Impossible => Err(cannot_ask()),
            Self::InSession(client) => {
                let answer = timeout(LIFETIME, client.ask(question()?)).await;
                check_answer(request.tool, &answer.ok().flatten().unwrap_or_default())
            }
            Self::InRounds(round) if round.can_ask => round.obtain(signer, request, question),
            Self::InRounds(round) => {
                round.need.get_or_init(|| Need::Capability);
                Err(cannot_ask())
            }
        }
    }
}

impl Round {
    /// `state` and `answer` are set when the client repeats a call.
    pub(crate) fn new(can_ask: bool, state: Option<String>, answer: Option<Value>) -> Self {
        Self { can_ask, state, answer, ..Self::default() }
    }

    pub(crate) fn need(&self) -> Option<&Need> {
        self.need.get()
    }

    fn obtain(
        &self,
        signer: &Signer,
        ApprovalRequest { caller, tool, arguments }: ApprovalRequest<'_>,
        question: impl FnOnce() -> Result<Value, Error>,
    ) -> Result<(), Error> {
        let tools: Vec<_> =
            [tool].into_iter().chain(&tool.steps).map(|tool| (tool.group.id(), &tool.tool().name)).collect();
        // Templates decide a step's arguments, so editing them must invalidate an approval.
        let templates: Vec<_> = sequence::steps(tool).map(|(member, _)| &member.arguments).collect();
        let binding = |nonce: &str| json!(["approval", nonce, caller.id, tools, templates, arguments]);
        let refused = |why: &str| Error::bad_request(format!("The approval {why}. Call again without requestState."));

        let mut nonce = None;
        if let Some(given) = &self.state {
            let parts = given.split_once('.').filter(|(nonce, token)| signer.verify(&binding(nonce), token));
            nonce = Some(parts.ok_or_else(|| refused("has expired, or is for another caller, tool or arguments"))?.0);
        }
        let (Some(nonce), Some(answer)) = (nonce, &self.answer) else {
            let nonce = format!("{:032x}", fastrand::u128(..));
            let state = format!("{nonce}.{}", signer.sign(&binding(&nonce), LIFETIME));
            let question = question()?;
            self.need.get_or_init(|| Need::Answer { question, state });
            let message = format!("{} is waiting for a person's approval.", tool.name());
            return Err(Error::new(Failure::ApprovalPending, message));
        };
        check_answer(tool, answer)?;
        let (namespace, nonce) = (tool.group.namespace().to_owned(), Mutex::new(Some(nonce.to_owned())));
        self.token.get_or_init(|| Box::new(Token { namespace, nonce }));
        Ok(())
    }
}

impl Token {
    /// Uses up the approval atomically with the call's limits, so that a rate-limited call keeps its approval.
    pub(crate) async fn redeem(
        &self,
        limiter: &Limiter,
        meters: &[Meter<'_>],
        longest: Duration,
    ) -> Result<Permit, Error> {
        let mut nonce = self.nonce.lock().await;
        let Some(unused) = nonce.as_deref() else {
            drop(nonce);
            return limiter.admit(meters, longest).await;
        };
        let meters = [meters, &[Meter::of_approval(&self.namespace, unused)]].concat();
        let permit = limiter.admit(&meters, longest).await?;
        *nonce = None;
        Ok(permit)
    }
}

fn check_answer(tool: &Entry, answer: &Value) -> Result<(), Error> {
    let what = match answer["action"].as_str() {
        Some("accept") => return Ok(()),
        Some("decline") => "was declined",
        _ => "was not approved",
    };
    Err(Error::new(Failure::ApprovalDeclined, format!("The call to {} {what}, so nothing has run.", tool.name())))
}
