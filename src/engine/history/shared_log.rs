//! Opening a database whose log is in NATS JetStream.

use std::path::Path;
use std::sync::Arc;

use platbook_storage::{Log, NatsLog, NatsOptions};

use super::workers::detach;
use super::{Database, History};
use crate::error::Result;

impl Database {
    /// Opens a database whose log is in NATS JetStream, which any number of processes can share.
    /// The folder is this one's cache, and is filled from the log before the call returns.
    pub fn open_shared(folder: impl AsRef<Path>, options: &NatsOptions) -> Result<Self> {
        let log = Arc::new(NatsLog::open(folder.as_ref(), options)?);
        let database = Self::over(log.clone(), Arc::default());
        let handles = (Arc::downgrade(&log), Arc::downgrade(&database.shared));
        log.on_change(move |log_name| {
            let Some((log, shared)) = handles.0.upgrade().zip(handles.1.upgrade()) else { return };
            if !log.is_deleted(log_name) {
                return shared.history(log_name).iter().for_each(History::wake);
            }
            // The listener must not block.
            let (database, log_name) = (Self::over(log, shared), log_name.to_owned());
            detach(move || {
                database.unload(&log_name);
                database.reclaim_or_warn();
            });
        });
        database.reclaim_or_warn();
        Ok(database)
    }
}
