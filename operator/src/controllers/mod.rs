//! What is particular to each kind of resource. To add one, implement [`Reported`](crate::status::Reported) and
//! [`Reconciled`](crate::runtime::Reconciled) for it in a file of its own, and name it in [`dispatchers`].

mod access;
mod owned_tools;
pub(crate) mod signing_key;
mod subscription;
mod target;
mod tool;
mod toolset;

use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use toolplane_crds::{AccessPolicy, Plan, Subscription, Tool, ToolSet};

use self::owned_tools::OwnedTools;
use crate::k8s::Scope;
use crate::runtime::{Runtime, dispatch};

/// One future for each kind in each scope. None of them ends.
pub(crate) fn dispatchers(runtime: &Arc<Runtime>, scopes: &[Scope]) -> Vec<BoxFuture<'static, ()>> {
    let owned_tools = Arc::new(OwnedTools::new(runtime.cluster.clone(), runtime.startup.listed.clone()));
    let kinds = |scope: &Scope| {
        [
            dispatch::<ToolSet>(runtime.clone(), owned_tools.clone(), scope.clone()).boxed(),
            dispatch::<Tool>(runtime.clone(), owned_tools.clone(), scope.clone()).boxed(),
            dispatch::<AccessPolicy>(runtime.clone(), Arc::default(), scope.clone()).boxed(),
            dispatch::<Plan>(runtime.clone(), Arc::default(), scope.clone()).boxed(),
            dispatch::<Subscription>(runtime.clone(), Arc::default(), scope.clone()).boxed(),
        ]
    };
    scopes.iter().flat_map(kinds).collect()
}
