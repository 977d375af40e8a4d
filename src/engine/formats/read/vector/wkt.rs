//! Parses geometry in well-known text (WKT), including the curves of SQL/MM, which the `wkt` crate does not know.

use geozero::GeomProcessor;
use geozero::error::{GeozeroError, Result as ParseResult};

use super::feature::{Feature, GeometryCollector};
use crate::error::{Error, Result, require};

const MAX_DEPTH: i32 = 16;

#[derive(Clone, Copy, PartialEq)]
enum GeometryType {
    Point,
    MultiPoint,
    LineString,
    CircularString,
    CompoundCurve,
    Polygon,
    MultiCurve,
    MultiSurface,
    Collection,
}

const TYPE_NAMES: [(&str, GeometryType); 15] = [
    ("POINT", GeometryType::Point),
    ("MULTIPOINT", GeometryType::MultiPoint),
    ("LINESTRING", GeometryType::LineString),
    ("CIRCULARSTRING", GeometryType::CircularString),
    ("COMPOUNDCURVE", GeometryType::CompoundCurve),
    ("POLYGON", GeometryType::Polygon),
    ("CURVEPOLYGON", GeometryType::Polygon),
    ("TRIANGLE", GeometryType::Polygon),
    ("MULTILINESTRING", GeometryType::MultiCurve),
    ("MULTICURVE", GeometryType::MultiCurve),
    ("MULTIPOLYGON", GeometryType::MultiSurface),
    ("MULTISURFACE", GeometryType::MultiSurface),
    ("POLYHEDRALSURFACE", GeometryType::MultiSurface),
    ("TIN", GeometryType::MultiSurface),
    ("GEOMETRYCOLLECTION", GeometryType::Collection),
];

impl GeometryType {
    /// The types that the parts of this type can have. A part that does not name its type has the first.
    fn parts(self) -> &'static [Self] {
        match self {
            Self::MultiPoint => &[Self::Point],
            Self::CompoundCurve => &[Self::LineString, Self::CircularString],
            Self::Polygon | Self::MultiCurve => &[Self::LineString, Self::CircularString, Self::CompoundCurve],
            Self::MultiSurface => &[Self::Polygon],
            Self::Point | Self::LineString | Self::CircularString | Self::Collection => &[],
        }
    }
}

/// Returns whether text starts like WKT or PostGIS's extended WKT, and is not of a point.
pub(super) fn is_line_or_polygon(text: &str) -> bool {
    let mut parser = Parser::new(text);
    match parser.type_name() {
        None | Some(GeometryType::Point) => text.starts_with("SRID="),
        // The second bracket tells a geometry from a name such as "Triangle (north)".
        Some(GeometryType::Polygon | GeometryType::MultiSurface) => {
            parser.take("(") && (parser.take("(") || parser.type_name().is_some())
        }
        Some(_) => parser.take("("),
    }
}

pub(super) fn parse(text: &str) -> Result<Feature> {
    // The parser is recursive, so deep nesting could overflow the stack.
    let mut depths = text.bytes().scan(0, |depth, byte| {
        *depth += i32::from(byte == b'(') - i32::from(byte == b')');
        Some(*depth)
    });
    require!(depths.all(|depth| depth <= MAX_DEPTH), "its geometry is nested over {MAX_DEPTH} levels deep. Flatten it");
    let mut parser = Parser::new(text.trim_end().trim_end_matches(';'));
    let outcome = parser.geometry(&[]).and_then(|()| parser.require(parser.rest.trim().is_empty(), "nothing more"));
    outcome.map_err(|error| {
        let reason = if let GeozeroError::Geometry(reason) = error { reason } else { error.to_string() };
        Error::Invalid(format!(
            "its geometry is not WKT ({reason}). Write it as LINESTRING (1.5 2, 3 4), with decimal points"
        ))
    })?;
    Ok(parser.collector.feature)
}

struct Parser<'t> {
    rest: &'t str,
    /// Whether the third number of a position is a measure, rather than a height.
    has_only_m: bool,
    collector: GeometryCollector,
}

impl<'t> Parser<'t> {
    fn new(text: &'t str) -> Self {
        Self { rest: text, has_only_m: false, collector: GeometryCollector::default() }
    }

    /// Consumes a token if it comes next, ignoring case.
    fn take(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        let split = self.rest.split_at_checked(token.len()).filter(|(start, _)| start.eq_ignore_ascii_case(token));
        split.map(|(_, rest)| self.rest = rest).is_some()
    }

    fn require(&self, is_found: bool, expected: &str) -> ParseResult<()> {
        if is_found {
            return Ok(());
        }
        Err(GeozeroError::Geometry(match self.rest.chars().take(20).collect::<String>() {
            found if found.is_empty() => format!("expected {expected}, but the text ends"),
            found => format!("expected {expected} at {found:?}"),
        }))
    }

    fn type_name(&mut self) -> Option<GeometryType> {
        let (_, found) = TYPE_NAMES.into_iter().find(|(name, _)| self.take(name))?;
        let (has_z, has_m) = (self.take("Z"), self.take("M"));
        self.has_only_m |= has_m && !has_z;
        Some(found)
    }

    /// Parses a geometry that has one of the `allowed` types, or any type if there are none.
    fn geometry(&mut self, allowed: &[GeometryType]) -> ParseResult<()> {
        let found = self.type_name().or(allowed.first().copied());
        let Some(found) = found.filter(|found| allowed.is_empty() || allowed.contains(found)) else {
            return self.require(false, "a suitable geometry type");
        };
        if self.take("EMPTY") {
            return Ok(());
        }
        let is_open = self.take("(");
        if !is_open && allowed == [GeometryType::Point] {
            // The points of a multipoint need no brackets.
            return self.position().and_then(|()| self.collector.point_end(0));
        }
        self.require(is_open, "an opening bracket")?;
        match found {
            GeometryType::CompoundCurve => self.collector.compoundcurve_begin(0, 0)?,
            GeometryType::Polygon => self.collector.polygon_begin(true, 0, 0)?,
            _ => {}
        }
        loop {
            match found {
                GeometryType::Point | GeometryType::LineString | GeometryType::CircularString => self.position()?,
                _ => self.geometry(found.parts())?,
            }
            if !self.take(",") {
                break;
            }
        }
        let is_closed = self.take(")");
        self.require(is_closed, "a comma or a closing bracket")?;
        match found {
            GeometryType::Point => self.collector.point_end(0),
            GeometryType::LineString => self.collector.linestring_end(true, 0),
            GeometryType::CircularString => self.collector.circularstring_end(0),
            GeometryType::CompoundCurve => self.collector.compoundcurve_end(0),
            GeometryType::Polygon => self.collector.polygon_end(true, 0),
            _ => Ok(()),
        }
    }

    fn position(&mut self) -> ParseResult<()> {
        let [x, y, third, fourth] = [(); 4].map(|()| self.number());
        let Some((x, y)) = x.zip(y).filter(|(x, y)| x.is_finite() && y.is_finite()) else {
            return self.require(false, "two coordinates");
        };
        let (z, m) = if self.has_only_m { (None, third) } else { (third, fourth) };
        self.collector.coordinate(x, y, z, m, None, None, 0)
    }

    fn number(&mut self) -> Option<f64> {
        let text = self.rest.trim_start();
        let end = text.find(|letter: char| letter.is_whitespace() || "(),".contains(letter)).unwrap_or(text.len());
        let number = text[..end].parse().ok()?;
        self.rest = &text[end..];
        Some(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_type_is_parsed() {
        let feature = parse(
            "GeometryCollection(MULTIPOINT (1 2, (3 4)), POINT EMPTY, LINESTRINGM(0 0 5,1e1 0 6),
             MULTISURFACE (((0 0, 9 0, 0 9, 0 0)), CURVEPOLYGON (COMPOUNDCURVE ((0 0, 20 0), CIRCULARSTRING (20 0, 10 10, 0 0)))))",
        )
        .unwrap();
        assert_eq!(feature.points, [[1.0, 2.0], [3.0, 4.0]]);
        assert_eq!(feature.lines, [[[0.0, 0.0], [10.0, 0.0]]]);
        assert_eq!(Vec::from_iter(feature.polygons.iter().map(|rings| rings[0].len())), [4, 50]);
        let reasons = Vec::from_iter(feature.changes.iter().map(|remark| &remark.reason));
        assert_eq!(reasons, ["M values dropped", "arcs converted to line segments"]);
    }

    #[test]
    fn malformed_text_is_refused() {
        let cases = [
            "LINESTRING (0,5 1,5, 2 3)",
            "LINESTRING (0 0, 1 1) 2",
            "LINESTRING (0 0, 1 NaN)",
            "POLYGON (0 0, 1 1)",
            "POLYGON (POLYGON ((0 0, 1 1)))",
            "CIRCULARSTRING (0 0, 1 1)",
        ];
        for text in cases {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
