//! Wakes the tasks that depend on something when it changes.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// The listeners of each topic. A layer that has changes to tell of owns one, with a type of topic of its own.
pub(crate) struct Triggers<T>(Arc<Mutex<HashMap<T, Vec<Arc<Notify>>>>>);

/// A notification that arrives while the task is busy is stored, and ends its next wait at once. So a task that
/// listens to a topic before it reads the topic's object misses no change.
pub(crate) struct Listener<T: Clone + Eq + Hash> {
    triggers: Triggers<T>,
    waker: Arc<Notify>,
    topics: HashSet<T>,
}

impl<T> Default for Triggers<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: Clone + Eq + Hash> Triggers<T> {
    pub(crate) fn listener(&self, topics: impl IntoIterator<Item = T>) -> Listener<T> {
        let mut listener = Listener { triggers: Self(self.0.clone()), waker: Arc::default(), topics: HashSet::new() };
        listener.listen_to(topics);
        listener
    }

    pub(crate) fn notify(&self, topic: &T) {
        self.0.lock().get(topic).into_iter().flatten().for_each(|waker| waker.notify_one());
    }

    pub(crate) fn notify_matching(&self, matches: impl Fn(&T) -> bool) {
        let listeners = self.0.lock();
        let wakers = listeners.iter().filter(|(topic, _)| matches(topic)).flat_map(|(_, wakers)| wakers);
        wakers.for_each(|waker| waker.notify_one());
    }
}

impl<T: Clone + Eq + Hash> Listener<T> {
    /// Replaces the topics.
    pub(crate) fn listen_to(&mut self, topics: impl IntoIterator<Item = T>) {
        let topics: HashSet<_> = topics.into_iter().collect();
        let mut listeners = self.triggers.0.lock();
        for topic in topics.difference(&self.topics) {
            listeners.entry(topic.clone()).or_default().push(self.waker.clone());
        }
        for topic in self.topics.difference(&topics) {
            let Some(wakers) = listeners.get_mut(topic) else { continue };
            wakers.retain(|waker| !Arc::ptr_eq(waker, &self.waker));
            if wakers.is_empty() {
                listeners.remove(topic);
            }
        }
        self.topics = topics;
    }

    pub(crate) async fn notified(&self) {
        self.waker.notified().await;
    }
}

impl<T: Clone + Eq + Hash> Drop for Listener<T> {
    fn drop(&mut self) {
        self.listen_to([]);
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn a_listener_is_notified_of_its_current_topics_and_leaves_nothing_behind() {
        let triggers = Triggers::default();
        let mut listener = triggers.listener(["old"]);
        listener.listen_to(["new"]);
        triggers.notify(&"old");
        assert_eq!(listener.notified().now_or_never(), None);
        triggers.notify(&"new");
        assert_eq!(listener.notified().now_or_never(), Some(()));
        drop(listener);
        assert!(triggers.0.lock().is_empty());
    }
}
