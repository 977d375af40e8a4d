//! Backs up and restores a whole database.

use std::io::{Read, Seek, Write};

use platbook_storage::backup;

use super::Database;
use crate::error::{Error, Result};

impl Database {
    /// Writes a backup of all cities, tags and tokens. It contains every commit that was made before the call, and
    /// editing can continue while it runs.
    pub fn backup(&self, out: impl Write) -> Result<()> {
        Ok(self.deferring_reclamation(|| backup::write(&*self.log, out))?)
    }

    /// Restores a backup into a database that has no cities, and checks each city against its digest.
    pub fn restore_backup(&self, file: impl Read + Seek) -> Result<()> {
        backup::restore(&*self.log, file).map_err(|error| match error {
            platbook_storage::Error::Damaged(_) => {
                Error::Damaged(format!("{error}. Copy the file again, or use another backup"))
            }
            other => other.into(),
        })?;
        self.reclaim_or_warn();
        self.cities()?.iter().try_for_each(|name| self.city(name).map(drop))
    }
}
