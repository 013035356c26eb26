//! The kinds of failure, with who is at fault for each and the name that programs see.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    BadRequest,
    /// The request comes from a web origin, or names a host, that is not allowed.
    Origin,
    NotFound,
    /// The route does not take this HTTP method.
    Method,
    SlowRequest,
    TooLarge,
    Unauthenticated,
    InsufficientScope,
    /// The tool does not exist, or the caller may not know that it does.
    UnknownTool,
    /// The arguments do not meet the tool's schema, or cannot be sent.
    InvalidArguments,
    /// A Rego rule forbids the call, or the caller lost its access while the call waited.
    Denied,
    /// The client has been told to ask its user, and to repeat the call with the answer.
    ApprovalPending,
    /// The call needs a person's approval, and the client cannot ask for it.
    ApprovalRequired,
    ApprovalDeclined,
    /// A rate limit or a quota is used up.
    Limited,

    /// The tool's definition or credential is wrong, so no other arguments would help.
    Configuration,

    /// The tool's API could not be reached, answered with an error, or sent a reply that cannot be used.
    Upstream,
    /// The tool's API did not answer in time.
    Timeout,
    /// A server that is not a tool's API failed: an OIDC issuer, or the host of a resource.
    BadGateway,

    /// The proxy did not send the call, since the tool's API is failing or has too many calls in flight.
    UpstreamUnavailable,
    /// The proxy is at its own limit of requests, calls or streams.
    Busy,
    /// The proxy has no catalog yet.
    NotReady,
    /// The proxy cannot reach what checks credentials or limits: the API server, an OIDC issuer or Redis.
    Unavailable,
    Internal,
}

/// Who must act for the request to succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Caller,
    /// Whoever wrote the resource or its Secret.
    Configuration,
    Upstream,
    Proxy,
}

impl Failure {
    pub(crate) fn fault(self) -> Fault {
        self.describe().0
    }

    /// The `reason` in metrics, audit records and replies. Programs rely on these names.
    pub(crate) fn label(self) -> &'static str {
        self.describe().1
    }

    fn describe(self) -> (Fault, &'static str) {
        match self {
            Self::BadRequest => (Fault::Caller, "bad_request"),
            Self::Origin => (Fault::Caller, "origin"),
            Self::NotFound => (Fault::Caller, "not_found"),
            Self::Method => (Fault::Caller, "method"),
            Self::SlowRequest => (Fault::Caller, "slow_request"),
            Self::TooLarge => (Fault::Caller, "too_large"),
            Self::Unauthenticated => (Fault::Caller, "unauthenticated"),
            Self::InsufficientScope => (Fault::Caller, "insufficient_scope"),
            Self::UnknownTool => (Fault::Caller, "unknown_tool"),
            Self::InvalidArguments => (Fault::Caller, "invalid_arguments"),
            Self::Denied => (Fault::Caller, "denied"),
            Self::ApprovalPending => (Fault::Caller, "approval_pending"),
            Self::ApprovalRequired => (Fault::Caller, "approval_required"),
            Self::ApprovalDeclined => (Fault::Caller, "approval_declined"),
            Self::Limited => (Fault::Caller, "limited"),
            Self::Configuration => (Fault::Configuration, "error"),
            Self::Upstream => (Fault::Upstream, "upstream_error"),
            Self::Timeout => (Fault::Upstream, "timeout"),
            Self::BadGateway => (Fault::Upstream, "upstream"),
            Self::UpstreamUnavailable | Self::Unavailable => (Fault::Proxy, "unavailable"),
            Self::Busy => (Fault::Proxy, "busy"),
            Self::NotReady => (Fault::Proxy, "not_ready"),
            Self::Internal => (Fault::Proxy, "internal"),
        }
    }
}
