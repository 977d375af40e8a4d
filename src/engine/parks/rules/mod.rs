//! The rules that cut a shape up. Each gives its pieces, or `None` if the geometry defeats it.

mod cells;
mod fitting;
mod grid;
mod placement;
mod rays;
mod scatter;

use rustc_hash::{FxHashMap, FxHashSet};
use spade::{DelaunayTriangulation, Point2, Triangulation};

pub(super) use scatter::scatter;

use super::carving::Part;
use super::frame::Frame;
use super::grammar::{Action, Choice, Expression, Rule, Selector};
use super::land::Land;
use super::scope::Scope;
use super::{PATH, QUARTER};
use crate::error::{Result, require};
use crate::geometry::partition::Stencil;
use crate::geometry::{Polygon, Segment, Vector};
use crate::random::mixed;

/// The selectors of a rule that makes paths.
const QUARTERS: usize = 0;
const SECTIONS: usize = 1;
const JUNCTIONS: usize = 2;

/// What a rule says of some of the land that it makes.
#[derive(Clone, Copy)]
pub(super) struct Role<'g> {
    pub selector: usize,
    /// Names the piece's random stream.
    pub key: u64,
    /// Set if its selector had to choose before it was drawn, even if nothing matched.
    pub choice: Option<Option<&'g Choice>>,
    /// Its type, if not that of its parent.
    pub kind: Option<&'static str>,
    pub cell: Option<[usize; 2]>,
}

impl Role<'_> {
    fn new(selector: usize, key: u64) -> Self {
        Self { selector, key, choice: None, kind: None, cell: None }
    }
}

pub(super) type Pieces<'g> = Option<Vec<(Land, Role<'g>)>>;

pub(super) fn cut<'g>(scope: &Scope, rule: &'g Rule) -> Result<Pieces<'g>> {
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
            let hubs = rays::hubs(scope, scope.spacing(sites)?, offset, mirrors(scope, symmetry)?.unwrap_or_default())?;
            rays::rays(scope, hubs, entrances.as_ref(), &selectors[JUNCTIONS])
        }
        Action::Peel { ranges, depth } => placement::peel(scope, ranges, scope.length(depth)?),
        Action::Insert(spots) => placement::insert(scope, spots, &selectors[0]),
        Action::Place { spots, offset } => placement::place(scope, spots, scope.length(offset)?, &selectors[1]),
        Action::PlaceCentre => placement::place_centre(scope, &selectors[1], selectors.len() > 2),
        Action::Select | Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre => {
            Ok(Some(vec![(scope.land().clone(), Role::new(0, 0))]))
        }
    }
}

fn mirrors(scope: &Scope, symmetry: &Option<Expression>) -> Result<Option<[bool; 2]>> {
    let Some(symmetry) = symmetry else { return Ok(None) };
    let code = scope.count(symmetry)?;
    require!(code <= 3, "the symmetry is {code}. Use 0 for none, 1 for x, 2 for y or 3 for both");
    Ok(Some([code & 1 != 0, code & 2 != 0]))
}

/// Stencils in order of precedence, and the role of each group. Group 0 is the uncovered land.
struct Drawing<'g> {
    stencils: Vec<Stencil>,
    roles: Vec<Role<'g>>,
}

const UNCOVERED: usize = 0;

impl<'g> Drawing<'g> {
    fn over(uncovered: Role<'g>) -> Self {
        Self { stencils: Vec::new(), roles: vec![uncovered] }
    }

    fn add(&mut self, role: Role<'g>, polygons: impl IntoIterator<Item = Polygon>) {
        self.add_to(self.roles.len(), polygons);
        self.roles.push(role);
    }

    fn add_to(&mut self, group: usize, polygons: impl IntoIterator<Item = Polygon>) {
        self.stencils.extend(polygons.into_iter().map(|polygon| Stencil { polygon, group }));
    }

    /// A junction: `plain`, with the shape that its selector inserts, if any.
    fn add_junction(
        &mut self,
        scope: &Scope,
        selector: &'g Selector,
        (frame, key): (Frame, u64),
        plain: impl FnOnce(bool) -> Polygon,
        most: f64,
    ) -> Result<()> {
        let (mut role, mut polygons) = (Role::new(JUNCTIONS, key), Vec::new());
        if selector.iter().any(|choice| choice.figure.is_some()) {
            let scope = scope.branch(key);
            role.choice = Some(scope.choose(selector)?);
            if let Some(figure) = role.choice.flatten().and_then(|choice| choice.figure.as_ref()) {
                polygons = scope.draw(figure, &frame, most)?;
            }
        }
        polygons.push(plain(!polygons.is_empty()));
        self.add(role, polygons);
        Ok(())
    }

    /// Cuts the scope's land. `adjust` then sees each part, and may change its role.
    fn carve(&self, scope: &Scope, mut adjust: impl FnMut(&mut Part, &mut Role<'g>)) -> Result<Pieces<'g>> {
        let Some(parts) = scope.land().carve(&self.stencils, UNCOVERED, scope.budget)? else { return Ok(None) };
        let widens = scope.setting_number("selection_internal_minimal")? != 0.0;
        let mut seen = FxHashMap::default();
        let piece = |mut part: Part| {
            let mut role = self.roles[part.group];
            if widens {
                part.widen_outer_edge();
            }
            adjust(&mut part, &mut role);
            // Pieces of one thing get streams of their own.
            let earlier: &mut u64 = seen.entry((part.group, role.cell, role.key)).or_default();
            role.key = role.key.wrapping_add(*earlier << 32);
            *earlier += 1;
            (part.land, role)
        };
        Ok(Some(parts.into_iter().map(piece).collect()))
    }

    /// Carves quarters and paths. A path's inner edge is what lies beside quarters, and its outer
    /// edge is its ends.
    fn carve_paths(&self, scope: &Scope, adjust: impl FnMut(&mut Part, &mut Role<'g>)) -> Result<Pieces<'g>> {
        let Some(mut pieces) = self.carve(scope, adjust)? else { return Ok(None) };
        let quarters = pieces.iter().filter(|piece| piece.1.selector == QUARTERS);
        let verges: FxHashSet<Segment> = quarters.flat_map(|piece| piece.0.polygon.edges()).collect();
        for (land, role) in &mut pieces {
            role.kind = Some(if role.selector == QUARTERS { QUARTER } else { PATH });
            if role.selector != QUARTERS {
                for (edge, side) in land.polygon.edges().zip(&mut land.sides) {
                    side.index = verges.contains(&edge.reversed()).into();
                }
            }
        }
        Ok(Some(pieces))
    }

    /// A key for uncovered land, from the groups around it.
    fn key_between(&self, part: &Part) -> u64 {
        part.beside.iter().map(|&group| mixed(self.roles[group].key, 0)).min().unwrap_or(0)
    }
}

/// The pairs of points that the Delaunay triangulation joins, in order.
fn delaunay_edges(points: impl Iterator<Item = Vector>) -> Vec<[usize; 2]> {
    let (mut triangulation, mut numbers) = (DelaunayTriangulation::<Point2<f64>>::new(), Vec::new());
    for (number, point) in points.map(|point| point.point().vector()).enumerate() {
        // A point on top of another adds no vertex.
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
