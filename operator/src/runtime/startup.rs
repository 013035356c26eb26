//! What a new leader has to wait for before it writes or deletes anything.

use tokio_util::task::TaskTracker;

/// Each field is a barrier: a task takes a token, and drops it when its part is done. Clones share the barriers.
#[derive(Clone, Default)]
pub(crate) struct Startup {
    /// Has a token for each watch of resources that has not finished its first list.
    pub listed: TaskTracker,
    /// Has a token for each resource that an earlier leader published and this one has not yet reconciled.
    pub rebuilt: TaskTracker,
    /// Has tokens until every AccessPolicy that exists is committed and there is a signing key. No index is written
    /// before then, so that tools that were created while no operator led are never served without their policies.
    pub secured: TaskTracker,
}

impl Startup {
    /// Lets each barrier open once it has no tokens. Call it when every task has taken its first ones.
    pub(crate) fn arm(&self) {
        self.listed.close();
        self.rebuilt.close();
        self.secured.close();
    }
}
