//! The example timelines that are compiled into the program, for the demo and the map editor.

pub(crate) struct Example {
    pub file_name: &'static str,
    pub text: &'static str,
}

/// The timeline that `platbook demo` grows.
pub(crate) const MARKET_TOWN: Example =
    Example { file_name: "market-town.toml", text: include_str!("../examples/timelines/market-town.toml") };

pub(crate) const EXAMPLES: [Example; 3] = [
    MARKET_TOWN,
    Example { file_name: "village.toml", text: include_str!("../examples/timelines/village.toml") },
    Example { file_name: "valley.toml", text: include_str!("../examples/timelines/valley.toml") },
];
