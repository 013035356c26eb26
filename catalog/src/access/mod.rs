//! Who may call what, and how often: what AccessPolicies, Plans and Subscriptions compile to.

mod key;
mod limits;
mod patterns;
mod policy;
mod rego;
mod subscription;

pub use key::{ApiKey, KeyDigest, SigningKey};
pub use limits::{Limits, Plan, RateLimit, RateLimitScope};
pub use patterns::{PatternError, Patterns};
pub use policy::{CountedPer, Policy, PolicyPlan, Selector, Subject, SubjectKind};
pub use rego::{Rego, RegoDecision, RegoError};
pub use subscription::{Hold, OwnCredential, Phase, Subscription};
