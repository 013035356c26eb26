//! [`credentials`] under its released names, with each error as a reason and a message.

use toolplane_catalog::{Credentials, ToolGroup};
use toolplane_compiler::SecretNeed;

pub use crate::credentials::Policy;
use crate::credentials::{self, Resolved, SecretError};
use crate::inputs::Inputs;
use crate::source::SourceError;
use crate::source::error::Cause;
use crate::status::Failure;

#[derive(Clone, Debug, Default)]
pub struct Grants {
    pub credentials: Credentials,
    pub problems: Vec<Problem>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The reason of a status condition.
    pub reason: &'static str,
    /// The cause and the fix. It holds no secret value.
    pub message: String,
}

/// See [`credentials::resolve`].
pub fn grant(needs: &[SecretNeed], inputs: &Inputs, policy: Policy) -> Grants {
    let Resolved { credentials, errors } = credentials::resolve(needs, inputs, policy);
    Grants { credentials, problems: problems(errors) }
}

/// See [`credentials::check_values`].
pub fn unfit(group: &ToolGroup, credentials: &Credentials) -> Vec<Problem> {
    problems(credentials::check_values(group, credentials))
}

fn problems(errors: Vec<SecretError>) -> Vec<Problem> {
    errors.into_iter().map(Failure::from).map(|Failure { reason, message, .. }| Problem { reason, message }).collect()
}

impl From<Problem> for SourceError {
    fn from(Problem { reason, message }: Problem) -> Self {
        Cause::Given { reason, message }.into()
    }
}
