//! Opens a database whose log is in NATS JetStream.

use std::path::Path;
use std::sync::Arc;

use platbook_storage::{Log, NatsLog, NatsOptions};

use super::thread_pools::spawn_in_own_pool;
use super::{Database, History};
use crate::error::Result;

impl Database {
    /// Opens a database whose log is in NATS JetStream, which any number of processes can share. `folder` is this
    /// process's cache, and is brought up to date from the log before the call returns.
    pub fn open_shared(folder: impl AsRef<Path>, options: &NatsOptions) -> Result<Self> {
        let log = Arc::new(NatsLog::open(folder.as_ref(), options)?);
        let database = Self::from_log(log.clone(), Arc::default());
        let (weak_log, weak_shared) = (Arc::downgrade(&log), Arc::downgrade(&database.shared));
        log.on_change(move |log_name| {
            let Some((log, shared)) = weak_log.upgrade().zip(weak_shared.upgrade()) else { return };
            if !log.is_deleted(log_name) {
                return shared.history(log_name).iter().for_each(History::request_catch_up);
            }
            // The listener must not block.
            let (database, log_name) = (Self::from_log(log, shared), log_name.to_owned());
            spawn_in_own_pool(move || {
                database.unload(&log_name);
                database.reclaim_or_warn();
            });
        });
        database.reclaim_or_warn();
        Ok(database)
    }
}
