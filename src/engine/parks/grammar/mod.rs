//! A rule file, as it is read. `docs/park-grammar.md` is the reference.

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
    /// Worked out anew wherever they are used.
    pub globals: BTreeMap<Name, Expression>,
    pub rules: BTreeMap<Name, Rule>,
    pub start: Name,
}

impl Grammar {
    /// The labels and lines of the rules that no shape can reach, as after a slip in a label.
    pub fn unreached(&self) -> Vec<(&str, usize)> {
        let onward = |label: &&Name| {
            let choices = self.rules.get(*label).into_iter().flat_map(|rule| rule.selectors.iter().flatten());
            choices.filter_map(|choice| choice.label.as_ref())
        };
        let reached: BTreeSet<&Name> = bfs_reach(&self.start, onward).collect();
        let others = self.rules.iter().filter(|(label, _)| !reached.contains(label));
        others.map(|(label, rule)| (&**label, rule.line)).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub line: usize,
    pub action: Action,
    /// One for each kind of shape that the action makes.
    pub selectors: Vec<Selector>,
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    Grid { counts: [Expression; 2], symmetry: Option<Expression> },
    Cells { sites: Sites, smoothing: Option<Expression>, symmetry: Option<Expression> },
    Rays { entrances: Option<Spots>, sites: Sites, offset: Option<Expression>, symmetry: Option<Expression> },
    Peel { ranges: Vec<Range>, depth: Expression },
    Insert(Spots),
    Place { spots: Spots, offset: Expression },
    PlaceCentre,
    Scatter { sites: Sites, offset: Option<Expression> },
    ScatterAlong { spots: Spots, offset: Expression },
    ScatterCentre,
    Select,
}

/// Points spread over a shape.
#[derive(Clone, Debug)]
pub(super) enum Sites {
    Radius(Expression),
    Count(Expression),
}

/// A part of a shape's boundary.
#[derive(Clone, Debug)]
pub(super) enum Range {
    Logical([Expression; 2]),
    /// The edges that face between two angles.
    Facing([Expression; 2]),
    All,
    Inner,
    /// What lies on the park's own outline.
    Boundary,
    Street,
    /// The rest of that outline.
    Back,
}

/// Points along a shape's boundary.
#[derive(Clone, Debug)]
pub(super) struct Spots {
    pub ranges: Vec<Range>,
    pub locations: Locations,
}

#[derive(Clone, Debug)]
pub(super) enum Locations {
    /// Shares of the whole length.
    Listed(Vec<Expression>),
    Vertices(Vec<Expression>),
    /// The margins, and any distance, are shares of the whole length.
    Repeated {
        start: Expression,
        sites: Sites,
        end: Option<Expression>,
    },
    /// About this many metres apart.
    Every(Expression),
}

pub(super) type Selector = Vec<Choice>;

#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub condition: Condition,
    pub figure: Option<Figure>,
    pub settings: Vec<(Name, Expression)>,
    pub label: Option<Name>,
    /// The type of what a scatter places.
    pub object: Option<Name>,
}

#[derive(Clone, Debug)]
pub(super) enum Condition {
    Always,
    Percent(Expression),
    Holds(Expression),
}

/// A shape for the `i` operator to insert.
#[derive(Clone, Debug)]
pub(super) struct Figure {
    pub form: Form,
    pub sizes: Vec<Expression>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    Circle,
    Square,
    Rhombus,
    Shrunk,
    Smoothed,
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    Text(Name),
    Attribute(Name),
    /// A percentage of the shape's size.
    Relative(Box<Self>),
    /// Whether a grid's quarter is in such a column and row.
    Index(Box<[IndexTest; 2]>),
    Apply(Function, Vec<Self>),
}

#[derive(Clone, Debug)]
pub(super) struct IndexTest {
    /// `None` for any odd one.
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
    Uniform,
    Whole,
}

/// What can be read from any shape, unless the file gives the name another meaning.
pub(super) const FACTS: [&str; 12] = [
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

/// The attributes that rules read, with the values that they have unless the file says otherwise.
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
