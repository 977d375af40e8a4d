//! The syntax tree of a rule file, and its parser. `docs/park-grammar.md` describes the language.

mod arguments;
mod expressions;
mod parser;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pathfinding::prelude::bfs_reach;

pub(super) use parser::parse;

pub(super) type Name = Arc<str>;

#[derive(Clone, Debug)]
pub(super) struct Grammar {
    /// The global attributes. Each is evaluated again wherever it is used.
    pub globals: BTreeMap<Name, Expression>,
    /// The rule for each label.
    pub rules: BTreeMap<Name, Rule>,
    /// The label that the whole park starts with.
    pub start: Name,
}

impl Grammar {
    /// Returns the label and line of each rule that no shape can reach, which usually indicates a misspelt label.
    pub fn unreachable_rules(&self) -> Vec<(&str, usize)> {
        let successors = |label: &&Name| {
            let choices = self.rules.get(*label).into_iter().flat_map(|rule| rule.selectors.iter().flatten());
            choices.filter_map(|choice| choice.label.as_ref())
        };
        let reached: BTreeSet<&Name> = bfs_reach(&self.start, successors).collect();
        let others = self.rules.iter().filter(|(label, _)| !reached.contains(label));
        others.map(|(label, rule)| (&**label, rule.line)).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub line: usize,
    pub action: Action,
    /// One selector for each kind of piece that the action produces.
    pub selectors: Vec<Selector>,
}

/// What a rule does to a shape, with the arguments that it was given.
#[derive(Clone, Debug)]
pub(super) enum Action {
    Grid {
        counts: [Expression; 2],
        symmetry: Option<Expression>,
    },
    Cells {
        sites: SpacingArgument,
        smoothing: Option<Expression>,
        symmetry: Option<Expression>,
    },
    Rays {
        entrances: Option<BoundaryLocations>,
        sites: SpacingArgument,
        offset: Option<Expression>,
        symmetry: Option<Expression>,
    },
    Peel {
        ranges: Vec<BoundaryRange>,
        depth: Expression,
    },
    Insert(BoundaryLocations),
    Place {
        along: BoundaryLocations,
        offset: Expression,
    },
    PlaceCentre,
    Scatter {
        sites: SpacingArgument,
        offset: Option<Expression>,
    },
    ScatterAlong {
        along: BoundaryLocations,
        offset: Expression,
    },
    ScatterCentre,
    Select,
}

/// How densely points are distributed: by a minimum distance between them, or by their number.
#[derive(Clone, Debug)]
pub(super) enum SpacingArgument {
    Radius(Expression),
    Count(Expression),
}

/// A part of a shape's boundary.
#[derive(Clone, Debug)]
pub(super) enum BoundaryRange {
    /// From one position along the numbered logical edges to another.
    Logical([Expression; 2]),
    /// The edges that face in a direction between two angles.
    Facing([Expression; 2]),
    All,
    Inner,
    /// The part that lies on the outline of the park.
    Boundary,
    Street,
    /// The part that lies on the outline of the park, but not on a street.
    Back,
}

/// Points along a selected part of a shape's boundary.
#[derive(Clone, Debug)]
pub(super) struct BoundaryLocations {
    pub ranges: Vec<BoundaryRange>,
    pub locations: Locations,
}

#[derive(Clone, Debug)]
pub(super) enum Locations {
    /// Points at these fractions of the selection's length.
    Listed(Vec<Expression>),
    /// Points at these vertices of the selection. A fractional number lies between two vertices.
    Vertices(Vec<Expression>),
    /// Evenly spaced points. The margins, and the spacing if one is given, are fractions of the selection's length.
    Repeated { start: Expression, sites: SpacingArgument, end: Option<Expression> },
    /// Points that are about this many metres apart.
    Every(Expression),
}

/// A list of alternatives. The first one whose condition matches a piece is applied to it.
pub(super) type Selector = Vec<Choice>;

#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub condition: Condition,
    pub inserted: Option<InsertedShape>,
    /// The name and value of each `set` operator.
    pub settings: Vec<(Name, Expression)>,
    pub label: Option<Name>,
    /// The type of the objects that a scatter rule places.
    pub object: Option<Name>,
}

#[derive(Clone, Debug)]
pub(super) enum Condition {
    Always,
    /// Matches at random, with this probability in percent.
    Percent(Expression),
    /// Matches if the expression is not 0.
    Expression(Expression),
}

/// A shape for the `i` operator to insert.
#[derive(Clone, Debug)]
pub(super) struct InsertedShape {
    pub primitive: Primitive,
    pub sizes: Vec<Expression>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Primitive {
    Circle,
    Square,
    Rhombus,
    /// A shrunken copy of the parent shape.
    Shrunk,
    /// A shrunken copy of the parent shape, with rounded corners.
    Smoothed,
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    Text(Name),
    Attribute(Name),
    /// A percentage of the shape's size.
    Relative(Box<Self>),
    /// `idx(column, row)`, which tests the position of a quarter in its grid.
    Index(Box<[IndexTest; 2]>),
    Apply(Function, Vec<Self>),
}

#[derive(Clone, Debug)]
pub(super) struct IndexTest {
    /// The index to match, or `None` to match any odd index.
    pub wanted: Option<Expression>,
    pub is_negated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
    Not,
    If,
    Min,
    Max,
    Clamp,
    Abs,
    Sqrt,
    Floor,
    Round,
    Mod,
    RandomReal,
    RandomInteger,
}

/// The properties that an expression can read from any shape. An attribute with the same name hides a property, except
/// for `type`.
pub(super) const PROPERTIES: [&str; 12] = [
    "type",
    "area",
    "perimeter",
    "length",
    "width",
    "frontage",
    "depth",
    "border",
    "size",
    "size_x",
    "size_y",
    "outline",
];

/// The attributes that have a built-in meaning, with their default values.
const DEFAULTS: &str = r#"
    path_width = %4
    junction_radius = path_width
    entrance_spacing = %100
    rays_inner_graph_thinout = 0.3
    extend_corners = 1
    selection_internal_minimal = 0
    connect_paths = 1
    fit = "auto"
    turn = 0
    elevation = if(type == "bushes", 1.2, if(type == "border", 0.15, 0))
"#;

#[cfg(test)]
mod tests;
