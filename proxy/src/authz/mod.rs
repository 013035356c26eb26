//! Which tools a caller may use, and what each call must pass first.
//!
//! ```text
//! Catalog ──▶ PolicySet ──caller──▶ Permissions ──tool──▶ Conditions ──arguments──▶ Rego, approval, limits
//! ```
//!
//! Whatever cannot be evaluated is denied.

mod approval;
mod conditions;
mod permissions;
mod policy;
mod policy_set;
mod rego;

pub(crate) use self::approval::{Approval, ApprovalRequest, Elicit, Need, Round};
pub(crate) use self::conditions::Conditions;
pub(crate) use self::permissions::Permissions;
pub(crate) use self::policy_set::PolicySet;
