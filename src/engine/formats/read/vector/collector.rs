//! Builds the geometry of a [`Feature`] from the events of a `geozero` reader.

use geozero::error::{GeozeroError, Result};
use geozero::{CoordDimensions, GeomProcessor};

use super::arcs;
use super::feature::Feature;
use crate::formats::coordinates::position::Position;

const Z_DROPPED: &str = "Z values dropped";
const M_DROPPED: &str = "M values dropped";
const ARCS_CONVERTED: &str = "arcs converted to line segments";
/// The readers are recursive, so deep nesting could overflow the stack.
const MAX_DEPTH: usize = 16;
/// The limit on the vertices that the arcs of one feature become.
const MAX_ARC_VERTICES: usize = 1 << 22;
/// The limit on its other vertices. The parts of a FlatGeobuf geometry can all refer to the same ones.
const MAX_VERTICES: usize = 1 << 24;

impl Feature {
    /// Reports the height and the measure of a vertex as dropped. Zero is what programs write when they have none.
    pub(super) fn drop_z_and_m(&mut self, z: Option<f64>, m: Option<f64>) {
        /// In a Shapefile, and in files converted from one, anything less than this means "no data".
        const NO_DATA: f64 = -1e38;
        for (value, reason) in [(z, Z_DROPPED), (m, M_DROPPED)] {
            if value.is_some_and(|value| value != 0.0 && value > NO_DATA) {
                self.note_change(reason, "");
            }
        }
    }

    /// Forgets the changes to the geometry, for an import that uses only the properties.
    pub(super) fn forget_geometry_changes(&mut self) {
        self.changes.retain(|remark| ![Z_DROPPED, M_DROPPED, ARCS_CONVERTED].contains(&remark.reason.as_str()));
    }
}

/// Collects the points, lines and polygons of any geometry that `geozero` can read.
#[derive(Default)]
pub(crate) struct GeometryCollector {
    pub feature: Feature,
    /// The vertices of the line, arc string or points that are being read.
    vertices: Vec<Position>,
    /// The pieces so far of the compound curve that is being read, joined into a single line.
    compound: Option<Vec<Position>>,
    rings: Option<Vec<Vec<Position>>>,
    depth: usize,
    arc_vertices: usize,
    vertex_count: usize,
}

impl GeometryCollector {
    fn add_line(&mut self, line: Vec<Position>) {
        match &mut self.compound {
            Some(compound) => compound.extend(line),
            None => self.rings.as_mut().unwrap_or(&mut self.feature.lines).push(line),
        }
    }
}

impl GeomProcessor for GeometryCollector {
    fn dimensions(&self) -> CoordDimensions {
        CoordDimensions::xyzm()
    }

    fn xy(&mut self, x: f64, y: f64, _: usize) -> Result<()> {
        self.vertex_count += 1;
        if self.vertex_count > MAX_VERTICES {
            return Err(GeozeroError::Geometry("it has too many vertices".into()));
        }
        self.vertices.push([x, y]);
        Ok(())
    }

    fn coordinate(
        &mut self,
        x: f64,
        y: f64,
        z: Option<f64>,
        m: Option<f64>,
        _: Option<f64>,
        _: Option<u64>,
        index: usize,
    ) -> Result<()> {
        self.feature.drop_z_and_m(z, m);
        self.xy(x, y, index)
    }

    fn empty_point(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> Result<()> {
        self.feature.points.extend(self.vertices.drain(..).filter(|point| point.iter().all(|n| n.is_finite())));
        Ok(())
    }

    fn multipoint_end(&mut self, index: usize) -> Result<()> {
        self.point_end(index)
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Result<()> {
        let line = std::mem::take(&mut self.vertices);
        self.add_line(line);
        Ok(())
    }

    fn circularstring_end(&mut self, _: usize) -> Result<()> {
        let controls = std::mem::take(&mut self.vertices);
        if !controls.is_empty() && (controls.len() < 3 || controls.len().is_multiple_of(2)) {
            return Err(GeozeroError::Geometry("a circular string needs an odd number of points, from 3".into()));
        }
        let mut line = Vec::from_iter(controls.first().copied());
        for arc in controls.windows(3).step_by(2) {
            let vertices = arcs::linearise(arc[0], arc[1], arc[2]);
            self.arc_vertices += vertices.len();
            if self.arc_vertices > MAX_ARC_VERTICES {
                return Err(GeozeroError::Geometry("it has too many arcs".into()));
            }
            line.extend(&vertices[1..]);
            self.feature.note_change(ARCS_CONVERTED, "");
        }
        self.add_line(line);
        Ok(())
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.compound = Some(Vec::new());
        Ok(())
    }

    fn compoundcurve_end(&mut self, _: usize) -> Result<()> {
        let mut line = self.compound.take().unwrap_or_default();
        line.dedup();
        self.add_line(line);
        Ok(())
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Result<()> {
        self.rings = Some(Vec::new());
        Ok(())
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Result<()> {
        self.feature.polygons.extend(self.rings.take());
        Ok(())
    }

    fn curvepolygon_begin(&mut self, size: usize, index: usize) -> Result<()> {
        self.polygon_begin(true, size, index)
    }

    fn curvepolygon_end(&mut self, index: usize) -> Result<()> {
        self.polygon_end(true, index)
    }

    fn triangle_begin(&mut self, is_tagged: bool, size: usize, index: usize) -> Result<()> {
        self.polygon_begin(is_tagged, size, index)
    }

    fn triangle_end(&mut self, is_tagged: bool, index: usize) -> Result<()> {
        self.polygon_end(is_tagged, index)
    }

    fn geometrycollection_begin(&mut self, _: usize, _: usize) -> Result<()> {
        self.depth += 1;
        match self.depth > MAX_DEPTH {
            true => Err(GeozeroError::Geometry(format!("it is nested over {MAX_DEPTH} levels deep"))),
            false => Ok(()),
        }
    }

    fn geometrycollection_end(&mut self, _: usize) -> Result<()> {
        self.depth -= 1;
        Ok(())
    }
}
