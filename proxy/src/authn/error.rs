//! Why a request could not be authenticated.

/// The caller is at fault for all but `Unavailable`, which is the only one that is worth a retry.
#[derive(Clone, Debug)]
pub(crate) enum Rejection {
    NoCredential,
    Invalid(InvalidCredential),
    Unavailable(Outage),
}

/// Each message can follow "the credential is refused: ".
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum InvalidCredential {
    #[error("it is longer than 16 KiB")]
    TooLong,
    #[error("it has expired")]
    Expired,
    #[error("it names nobody, or a name of more than 512 bytes")]
    Name,
    #[error("names that begin with system: are reserved")]
    ReservedName,
    #[error("it cannot be read")]
    UnreadableCertificate,

    #[error("it is neither a JWT nor one of Toolplane's API keys")]
    NotJwt,
    #[error("it is from an issuer that this proxy does not trust")]
    UntrustedIssuer,
    #[error("it has no expiry")]
    NoExpiry,
    #[error("it is not valid yet")]
    NotYetValid,
    #[error("it has a critical header that is not understood")]
    CriticalHeader,
    #[error("it is not signed with an RSA, ECDSA or EdDSA key")]
    UnsupportedAlgorithm,
    #[error("its algorithm is not one of the issuer's")]
    DisallowedAlgorithm,
    #[error("its signature is not the issuer's")]
    Signature,
    #[error("it is for another audience")]
    Audience,
    #[error("its email address is not verified")]
    UnverifiedEmail,
    #[error("it is for another audience: get one with kubectl create token NAME --audience {expected}")]
    ServiceAccountAudience { expected: String },
    #[error("the API server does not accept it")]
    TokenReview,

    #[error("it is not one of Toolplane's API keys")]
    NotApiKey,
    #[error("no Subscription has this key")]
    UnknownApiKey,
    #[error("the Subscription {namespace}/{name} {state}")]
    Subscription { namespace: String, name: String, state: Inactive },
}

/// Why a Subscription's key does not work now.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Inactive {
    #[error("has expired")]
    Expired,
    #[error("is revoked: {reason}")]
    Revoked { reason: String },
    #[error("is suspended: {reason}")]
    Suspended { reason: String },
    #[error("is waiting for approval")]
    Pending,
    #[error("cannot be used; its status says why")]
    Invalid,
}

/// The server that could verify the credential cannot be asked. The details are in the log.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Outage {
    #[error("the OIDC issuer cannot be reached")]
    Issuer,
    #[error("the API server cannot review ServiceAccount tokens")]
    ApiServer,
}

impl From<InvalidCredential> for Rejection {
    fn from(cause: InvalidCredential) -> Self {
        Self::Invalid(cause)
    }
}
