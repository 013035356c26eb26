//! How a call ended, as metrics, traces, logs and audit records name it.

use crate::error::{Failure, Fault};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Ok,
    Cancelled,
    Failed(Failure),
}

impl Outcome {
    /// There are fewer labels than kinds of failure, to keep the number of series small. Programs rely on these names.
    pub(super) const LABELS: [&str; 10] = [
        "ok",
        "cancelled",
        "invalid_arguments",
        "asked",
        "limited",
        "denied",
        "upstream_error",
        "timeout",
        "unavailable",
        "error",
    ];

    /// A person is being asked, and the client will repeat the call.
    pub(super) const ASKED: Self = Self::Failed(Failure::ApprovalPending);

    pub(crate) fn label(self) -> &'static str {
        Self::LABELS[self.position()]
    }

    /// The index of its label in [`Self::LABELS`].
    pub(super) fn position(self) -> usize {
        match self {
            Self::Ok => 0,
            Self::Cancelled => 1,
            Self::Failed(failure) => match (failure, failure.fault()) {
                (Failure::InvalidArguments, _) => 2,
                (Failure::ApprovalPending, _) => 3,
                (Failure::Limited, _) => 4,
                (_, Fault::Caller) => 5,
                (Failure::Timeout, _) => 7,
                (_, Fault::Upstream) => 6,
                (Failure::Internal, _) | (_, Fault::Configuration) => 9,
                (_, Fault::Proxy) => 8,
            },
        }
    }

    /// `None` unless the call failed.
    pub(super) fn fault(self) -> Option<Fault> {
        match self {
            Self::Ok | Self::Cancelled => None,
            Self::Failed(failure) => Some(failure.fault()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_that_a_call_ends_keeps_its_label() {
        assert_eq!([Outcome::Ok, Outcome::Cancelled, Outcome::ASKED].map(Outcome::label), ["ok", "cancelled", "asked"]);
        for (failure, label) in [
            (Failure::InvalidArguments, "invalid_arguments"),
            (Failure::Limited, "limited"),
            (Failure::Denied, "denied"),
            (Failure::UnknownTool, "denied"),
            (Failure::InsufficientScope, "denied"),
            (Failure::ApprovalRequired, "denied"),
            (Failure::ApprovalDeclined, "denied"),
            (Failure::Upstream, "upstream_error"),
            (Failure::Timeout, "timeout"),
            (Failure::UpstreamUnavailable, "unavailable"),
            (Failure::Unavailable, "unavailable"),
            (Failure::Busy, "unavailable"),
            (Failure::Configuration, "error"),
            (Failure::Internal, "error"),
        ] {
            assert_eq!(Outcome::Failed(failure).label(), label, "{failure:?}");
        }
    }
}
