//! Evaluates the rules of an Overture segment, each of which holds for a range of the segment's length.

use serde_json::Value;

use super::columns::{nested, primary_name, unreadable};
use crate::error::{Result, require};
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::tag_values::keyword;
use crate::sorting::StableSort;

/// Evaluating the rules takes quadratic time. Real segments have at most a few dozen in a column.
const MAX_RULES: usize = 500;
/// The flags that Platbook uses.
const FLAGS: [&str; 7] =
    ["is_bridge", "is_tunnel", "is_covered", "is_link", "is_under_construction", "is_abandoned", "is_disused"];

/// The start and end of a range, as fractions of a segment's geodesic length.
pub(super) type Range = [f64; 2];

struct Rule<T> {
    between: Range,
    value: T,
}

pub(super) struct Segment {
    names: Vec<Rule<String>>,
    subclasses: Vec<Rule<String>>,
    widths: Vec<Rule<f64>>,
    levels: Vec<Rule<f64>>,
    flags: Vec<Rule<Vec<&'static str>>>,
}

/// The properties of a part of a segment along which they do not change.
#[derive(PartialEq)]
pub(super) struct Stretch {
    name: Option<String>,
    subclass: Option<String>,
    width_m: Option<f64>,
    /// The stacking order, which OSM calls the layer.
    level: Option<f64>,
    flags: Vec<&'static str>,
}

impl Segment {
    /// Adds a remark to the feature for each column that cannot be read.
    pub fn read(feature: &mut Feature) -> Result<Self> {
        let text = |rule: &Value| rule["value"].as_str().map(str::to_owned);
        let number = |rule: &Value| rule["value"].as_f64();
        let flags = |rule: &Value| {
            let listed = rule["values"].as_array()?;
            Some(FLAGS.into_iter().filter(|flag| listed.iter().any(|value| value == flag)).collect())
        };
        // The other names are translations, abbreviations and alternatives.
        let local_name =
            |rule: &Value| Some(text(rule).filter(|_| rule["variant"] == "common" && rule["language"].is_null()));

        let names = rules(feature, "names.rules", local_name)?.into_iter();
        let ranged = names.filter(|rule| rule.between != [0.0, 1.0]);
        let mut names: Vec<_> =
            ranged.filter_map(|Rule { between, value }| Some(Rule { between, value: value? })).collect();
        // The primary name is that of the whole segment, unless a rule confines it to a range.
        let primary = primary_name(feature).filter(|primary| names.iter().all(|rule| rule.value != *primary));
        names.splice(..0, primary.map(everywhere));
        let mut subclasses = rules(feature, "subclass_rules", text)?;
        if subclasses.is_empty() {
            subclasses.extend(keyword(feature, "subclass").map(everywhere));
        }
        let (widths, levels) = (rules(feature, "width_rules", number)?, rules(feature, "level_rules", number)?);
        let mut all_flags = rules(feature, "road_flags", flags)?;
        all_flags.extend(rules(feature, "rail_flags", flags)?);
        Ok(Self { names, subclasses, widths, levels, flags: all_flags })
    }

    /// Divides the segment wherever its properties change.
    pub fn stretches(&self) -> Vec<(Range, Stretch)> {
        let mut cuts = vec![0.0, 1.0];
        cuts.extend(self.names.iter().chain(&self.subclasses).flat_map(|rule| rule.between));
        cuts.extend(self.widths.iter().chain(&self.levels).flat_map(|rule| rule.between));
        cuts.extend(self.flags.iter().flat_map(|rule| rule.between));
        cuts.stable_sort_by(f64::total_cmp);
        cuts.dedup();
        let mut stretches: Vec<(Range, Stretch)> = Vec::new();
        for pair in cuts.windows(2) {
            let range = [pair[0], pair[1]];
            let stretch = self.over(range);
            match stretches.last_mut() {
                Some(([_, end], previous)) if *previous == stretch => *end = range[1],
                _ => stretches.push((range, stretch)),
            }
        }
        stretches
    }

    /// Returns the properties that hold for the whole of a range. Flags add up, and otherwise the last rule wins.
    pub fn over(&self, range: Range) -> Stretch {
        let has_flag = |flag: &&str| covering(&self.flags, range).any(|flags| flags.contains(flag));
        Stretch {
            name: covering(&self.names, range).next_back().cloned(),
            subclass: covering(&self.subclasses, range).next_back().cloned(),
            width_m: covering(&self.widths, range).next_back().copied(),
            level: covering(&self.levels, range).next_back().copied().filter(|&level| level != 0.0),
            flags: FLAGS.into_iter().filter(has_flag).collect(),
        }
    }
}

fn everywhere<T>(value: T) -> Rule<T> {
    Rule { between: [0.0, 1.0], value }
}

fn covering<T>(rules: &[Rule<T>], [from, to]: Range) -> impl DoubleEndedIterator<Item = &T> {
    rules.iter().filter(move |rule| rule.between[0] <= from && to <= rule.between[1]).map(|rule| &rule.value)
}

fn rules<T>(feature: &mut Feature, path: &str, value: impl Fn(&Value) -> Option<T>) -> Result<Vec<Rule<T>>> {
    let rule = |json: &Value| Some(Rule { between: range(&json["between"])?, value: value(json)? });
    let read = nested(feature, path).and_then(|column| match column.as_deref() {
        None => Ok(Vec::new()),
        Some(json) => json.as_array().and_then(|list| list.iter().map(rule).collect()).ok_or_else(|| unreadable(path)),
    });
    let rules = read.unwrap_or_else(|remark| {
        feature.changes.push(remark);
        Vec::new()
    });
    require!(rules.len() <= MAX_RULES, "it has more than {MAX_RULES} {path}. Split the segment");
    Ok(rules)
}

fn range(between: &Value) -> Option<Range> {
    match between.as_array().map(Vec::as_slice) {
        None if between.is_null() => Some([0.0, 1.0]),
        Some([]) => Some([0.0, 1.0]),
        Some([from, to]) => {
            Some([from.as_f64()?, to.as_f64()?]).filter(|&[from, to]| 0.0 <= from && from <= to && to <= 1.0)
        }
        _ => None,
    }
}

impl Stretch {
    fn has(&self, flag: &str) -> bool {
        self.flags.contains(&flag)
    }

    pub fn reason_not_in_use(&self) -> Option<&'static str> {
        let reasons =
            [("is_under_construction", "under construction"), ("is_abandoned", "abandoned"), ("is_disused", "disused")];
        reasons.into_iter().find(|(flag, _)| self.has(flag)).map(|(_, reason)| reason)
    }

    /// Returns the tags that roads and railways have in common.
    pub fn tags(&self) -> impl Iterator<Item = (String, Value)> {
        let yes_if = |flag: &str| self.has(flag).then(|| "yes".to_owned());
        let tags = [
            ("name", self.name.clone()),
            ("subclass", self.subclass.clone()),
            ("width", self.width_m.map(|width| format!("{width} m"))),
            ("layer", self.level.map(|level| level.to_string())),
            ("bridge", yes_if("is_bridge")),
            ("tunnel", yes_if("is_tunnel")),
            ("covered", yes_if("is_covered")),
        ];
        tags.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into())))
    }

    /// Returns the OSM class of a road that has this Overture class.
    pub fn highway(&self, class: &str) -> String {
        let subclass = self.subclass.as_deref();
        match (class, subclass) {
            ("motorway" | "trunk" | "primary" | "secondary" | "tertiary", _)
                if subclass == Some("link") || self.has("is_link") =>
            {
                format!("{class}_link")
            }
            ("service", Some(minor @ ("driveway" | "parking_aisle"))) => minor.into(),
            // These were classes before Overture introduced subclasses.
            ("sidewalk" | "crosswalk", _) => "footway".into(),
            ("alley", _) => "service".into(),
            _ => class.into(),
        }
    }
}
