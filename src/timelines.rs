//! The example timelines that are compiled in, for the demo and the editor.

/// The timelines that come with Platbook, by file name. The first is the demo's.
pub(crate) const EXAMPLES: [(&str, &str); 3] = [
    ("market-town.toml", include_str!("../examples/timelines/market-town.toml")),
    ("village.toml", include_str!("../examples/timelines/village.toml")),
    ("valley.toml", include_str!("../examples/timelines/valley.toml")),
];
