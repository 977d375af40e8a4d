//! Checks that JetStream keeps every message. The log is the database, so a stream that drops one loses data.

use async_nats::jetstream::stream::{Config, DiscardPolicy, Info, RetentionPolicy};

/// Names the settings under which a stream would drop messages, if it has any.
pub fn lossy_settings(config: &Config) -> Option<String> {
    // With the other discard policy, a full stream rejects new messages, which loses nothing.
    let drops_oldest = config.discard == DiscardPolicy::Old;
    let settings = [
        ("max_age", !config.max_age.is_zero()),
        ("max_msgs", config.max_messages > 0 && drops_oldest),
        ("max_bytes", config.max_bytes > 0 && drops_oldest),
        (
            "max_msgs_per_subject",
            config.max_messages_per_subject > 0 && (drops_oldest || !config.discard_new_per_subject),
        ),
        ("retention", config.retention != RetentionPolicy::Limits),
    ];
    let lossy = Vec::from_iter(settings.into_iter().filter_map(|(name, is_lossy)| is_lossy.then_some(name)));
    (!lossy.is_empty()).then(|| {
        format!(
            "the NATS stream {} would drop messages, because it has {} set. Restore the default \
             settings, so that it keeps every message",
            config.name,
            lossy.join(" and ")
        )
    })
}

/// Describes the loss if a stream is missing messages. It applies only to a stream from which Platbook never deletes
/// any.
pub fn truncation(Info { config, state, .. }: &Info) -> Option<String> {
    let missing = state.last_sequence.saturating_sub(state.messages);
    (missing > 0).then(|| {
        format!(
            "the NATS stream {} has dropped {missing} of its {} messages, so it no longer holds the whole database. \
             Recover it from a server's cache or a backup, as docs/operations.md describes",
            config.name, state.last_sequence
        )
    })
}
