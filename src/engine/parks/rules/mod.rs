//! The rules that split a shape into pieces. Most rules draw stencils over the shape, and then split it along them.

mod cells;
mod grid;
mod placement;
mod quad_fitting;
mod rays;
mod scatter;

use rustc_hash::{FxHashMap, FxHashSet};
use spade::{DelaunayTriangulation, Point2, Triangulation};

pub(super) use scatter::scatter;

use super::evaluation::Scope;
use super::frame::Frame;
use super::grammar::{Action, Choice, Expression, Rule, Selector};
use super::shape_geometry::ShapeGeometry;
use super::splitting::Part;
use super::{PATH, QUARTER};
use crate::error::{Result, require};
use crate::geometry::partition::Stencil;
use crate::geometry::{Polygon, Segment, Vector};
use crate::random::derive_seed;

/// The indices of the selectors of `grid`, `cells` and `rays`.
const QUARTERS: usize = 0;
const SECTIONS: usize = 1;
const JUNCTIONS: usize = 2;

/// Describes how a piece that a rule produces becomes a new shape.
#[derive(Clone, Copy)]
pub(super) struct PieceSpec<'g> {
    /// The index of the rule's selector that applies to the piece.
    pub selector: usize,
    /// Identifies the piece's random stream.
    pub key: u64,
    /// `Some` if the selector was already evaluated to draw the piece. The inner value is `None` if no choice matched.
    pub choice: Option<Option<&'g Choice>>,
    /// The piece's type, if it does not inherit its parent's.
    pub kind: Option<&'static str>,
    /// The piece's column and row, if it is a quarter of a grid.
    pub cell: Option<[usize; 2]>,
}

impl PieceSpec<'_> {
    fn new(selector: usize, key: u64) -> Self {
        Self { selector, key, choice: None, kind: None, cell: None }
    }
}

/// The result of a rule, which is `None` if the rule fails on the shape's geometry.
pub(super) type Pieces<'g> = Option<Vec<(ShapeGeometry, PieceSpec<'g>)>>;

pub(super) fn split<'g>(scope: &Scope, rule: &'g Rule) -> Result<Pieces<'g>> {
    let selectors = &rule.selectors;
    match &rule.action {
        Action::Grid { counts, symmetry } => {
            grid::grid(scope, counts, mirrors(scope, symmetry)?, &selectors[JUNCTIONS])
        }
        Action::Cells { sites, smoothing, symmetry } => {
            let smoothing = smoothing.as_ref().map_or(Ok(0.0), |weight| scope.number(weight))?;
            cells::cells(scope, scope.spacing(sites)?, smoothing, mirrors(scope, symmetry)?.unwrap_or_default())
        }
        Action::Rays { entrances, sites, offset, symmetry } => {
            let offset = offset.as_ref().map(|offset| scope.length(offset)).transpose()?;
            let (spacing, mirrors) = (scope.spacing(sites)?, mirrors(scope, symmetry)?.unwrap_or_default());
            let junctions = rays::junction_centres(scope, spacing, offset, mirrors)?;
            rays::rays(scope, junctions, entrances.as_ref(), &selectors[JUNCTIONS])
        }
        Action::Peel { ranges, depth } => placement::peel(scope, ranges, scope.length(depth)?),
        Action::Insert(along) => placement::insert(scope, along, &selectors[0]),
        Action::Place { along, offset } => placement::place(scope, along, scope.length(offset)?, &selectors[1]),
        Action::PlaceCentre => placement::place_centre(scope, &selectors[1], selectors.len() > 2),
        Action::Select | Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre => {
            Ok(Some(vec![(scope.land().clone(), PieceSpec::new(0, 0))]))
        }
    }
}

/// Evaluates the argument `S(symmetry)` to whether the layout is mirrored in x and in y.
fn mirrors(scope: &Scope, symmetry: &Option<Expression>) -> Result<Option<[bool; 2]>> {
    let Some(symmetry) = symmetry else { return Ok(None) };
    let code = scope.count(symmetry)?;
    require!(code <= 3, "the symmetry is {code}. Use 0 for none, 1 for x, 2 for y or 3 for both");
    Ok(Some([code & 1 != 0, code & 2 != 0]))
}

/// The stencils of one rule in order of precedence, and the spec of each group. Group 0 is the land that no stencil
/// covers.
struct StencilSet<'g> {
    stencils: Vec<Stencil>,
    specs: Vec<PieceSpec<'g>>,
}

const UNCOVERED: usize = 0;

impl<'g> StencilSet<'g> {
    fn over(uncovered: PieceSpec<'g>) -> Self {
        Self { stencils: Vec::new(), specs: vec![uncovered] }
    }

    fn add(&mut self, spec: PieceSpec<'g>, polygons: impl IntoIterator<Item = Polygon>) {
        self.add_to(self.specs.len(), polygons);
        self.specs.push(spec);
    }

    fn add_to(&mut self, group: usize, polygons: impl IntoIterator<Item = Polygon>) {
        self.stencils.extend(polygons.into_iter().map(|polygon| Stencil { polygon, group }));
    }

    /// Adds a junction. It consists of the shape that the selector inserts, if any, and of `default_shape`, whose
    /// argument says whether a shape was inserted.
    fn add_junction(
        &mut self,
        scope: &Scope,
        selector: &'g Selector,
        (frame, key): (Frame, u64),
        default_shape: impl FnOnce(bool) -> Polygon,
        max_radius: f64,
    ) -> Result<()> {
        let (mut spec, mut polygons) = (PieceSpec::new(JUNCTIONS, key), Vec::new());
        if selector.iter().any(|choice| choice.inserted.is_some()) {
            let scope = scope.branch(key);
            spec.choice = Some(scope.choose(selector)?);
            if let Some(inserted) = spec.choice.flatten().and_then(|choice| choice.inserted.as_ref()) {
                polygons = scope.draw(inserted, &frame, max_radius)?;
            }
        }
        polygons.push(default_shape(!polygons.is_empty()));
        self.add(spec, polygons);
        Ok(())
    }

    /// Splits the scope's shape by the stencils. `adjust` is called for each part, and may change the part or its spec.
    fn split_by(&self, scope: &Scope, mut adjust: impl FnMut(&mut Part, &mut PieceSpec<'g>)) -> Result<Pieces<'g>> {
        let Some(parts) = scope.land().split_by(&self.stencils, UNCOVERED, scope.budget)? else { return Ok(None) };
        let widens = scope.setting_number("selection_internal_minimal")? != 0.0;
        let mut seen = FxHashMap::default();
        let piece = |mut part: Part| {
            let mut spec = self.specs[part.group];
            if widens {
                part.widen_outer_edge();
            }
            adjust(&mut part, &mut spec);
            // If a group falls into several pieces, each gets its own random stream.
            let earlier: &mut u64 = seen.entry((part.group, spec.cell, spec.key)).or_default();
            spec.key = spec.key.wrapping_add(*earlier << 32);
            *earlier += 1;
            (part.land, spec)
        };
        Ok(Some(parts.into_iter().map(piece).collect()))
    }

    /// Like `split_by`, but also sets each piece's type to quarter or path. A path's sides along the quarters become
    /// its logical edge 1, and its ends become edge 0.
    fn split_into_paths_and_quarters(
        &self,
        scope: &Scope,
        adjust: impl FnMut(&mut Part, &mut PieceSpec<'g>),
    ) -> Result<Pieces<'g>> {
        let Some(mut pieces) = self.split_by(scope, adjust)? else { return Ok(None) };
        let quarters = pieces.iter().filter(|(_, spec)| spec.selector == QUARTERS);
        let quarter_edges: FxHashSet<Segment> = quarters.flat_map(|(land, _)| land.polygon.edges()).collect();
        for (land, spec) in &mut pieces {
            spec.kind = Some(if spec.selector == QUARTERS { QUARTER } else { PATH });
            if spec.selector != QUARTERS {
                for (edge, tag) in land.polygon.edges().zip(&mut land.edge_tags) {
                    tag.index = quarter_edges.contains(&edge.reversed()).into();
                }
            }
        }
        Ok(Some(pieces))
    }

    /// Derives a random key for uncovered land from the groups around it.
    fn key_between(&self, part: &Part) -> u64 {
        part.neighbour_groups.iter().map(|&group| derive_seed(self.specs[group].key, 0)).min().unwrap_or(0)
    }
}

/// Returns the edges of the Delaunay triangulation of some points, as sorted pairs of indices.
fn delaunay_edges(points: impl Iterator<Item = Vector>) -> Vec<[usize; 2]> {
    let (mut triangulation, mut numbers) = (DelaunayTriangulation::<Point2<f64>>::new(), Vec::new());
    for (number, point) in points.map(|point| point.point().vector()).enumerate() {
        // A duplicate point adds no vertex.
        if triangulation.insert(Point2::new(point.x, point.y)).is_ok_and(|vertex| vertex.index() == numbers.len()) {
            numbers.push(number);
        }
    }
    let pair = |[a, b]: [usize; 2]| [a.min(b), a.max(b)];
    let edges =
        triangulation.undirected_edges().map(|edge| pair(edge.vertices().map(|end| numbers[end.fix().index()])));
    let mut edges: Vec<[usize; 2]> = edges.collect();
    edges.sort_unstable();
    edges
}
