//! Stores labels in sled, and keeps the copy in memory up to date.

use std::collections::BTreeMap;
use std::sync::PoisonError;

use super::SledLog;
use crate::{Result, TOMBSTONES};

/// The first byte of a label's key in sled.
const LABEL_PREFIX: u8 = b'L';
/// The key that counts the changes to labels. The count has a witness under the same name.
pub(super) const LABEL_CHANGES: &str = "~labels";

impl SledLog {
    pub(super) fn load_labels(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        let label =
            |(key, value): (sled::IVec, sled::IVec)| (String::from_utf8_lossy(&key[1..]).into(), value.to_vec());
        Ok(self.sled().db.scan_prefix([LABEL_PREFIX]).map(|entry| entry.map(label)).collect::<sled::Result<_>>()?)
    }

    pub(super) fn write_label(&self, key: &str, value: Option<&[u8]>) -> Result<()> {
        let label = ([&[LABEL_PREFIX], key.as_bytes()].concat(), value.map(Into::into));
        let count = self.durably(|| {
            let _write_lock = self.lock_writes();
            let count = self.label_change_count()? + 1;
            let writes = vec![label, (LABEL_CHANGES.into(), Some(count.to_be_bytes()[..].into()))];
            // Deleting a log is how the user frees space, so a tombstone may use the reserve.
            if !key.starts_with(TOMBSTONES) {
                self.check_free_space(&writes)?;
            }
            self.apply(&writes)?;
            let mut labels = self.labels.write().unwrap_or_else(PoisonError::into_inner);
            match value {
                Some(value) => labels.insert(key.to_owned(), value.to_vec()),
                None => labels.remove(key),
            };
            Ok(count)
        })?;
        self.update_witness(LABEL_CHANGES, count);
        Ok(())
    }

    pub(super) fn label_change_count(&self) -> Result<u64> {
        Ok(self
            .sled()
            .db
            .get(LABEL_CHANGES)?
            .and_then(|count| count.first_chunk().copied())
            .map_or(0, u64::from_be_bytes))
    }
}
