//! Finds the path along which a line cuts a parcel, where it may meet holes, vertices and edges on the way.

use crate::geometry::noding::TOUCH_MM;
use crate::geometry::partition::Chord;
use crate::geometry::{Locator, Point, Polygon, Segment, Vector, ring_edges};
use crate::sorting::StableSort;

/// A place where the line meets a ring.
#[derive(Clone, Copy)]
struct Contact {
    /// The signed distance along the line from its pivot.
    distance: f64,
    point: Point,
}

/// Returns a path along the line through `pivot`, from one point of the parcel's outer ring to the next. It has a
/// vertex wherever it meets a hole. If the line crosses the parcel several times, the crossing nearest to `pivot` is
/// chosen.
///
/// Returns `None` if the line misses the parcel, or only touches it.
pub(super) fn cut_path(parcel: &Polygon, pivot: Vector, direction: Vector) -> Option<Vec<Point>> {
    let (outer, holes) = parcel.rings.split_at(1);
    let in_outer_ring = Locator::new(ring_edges(&outer[0]));
    let is_crossing = |[entry, exit]: &[Contact; 2]| {
        // Two points are tested, one on each side, because a stretch that follows an edge has land on one side only.
        let (centre, aside) = (Segment::new(entry.point, exit.point).at(0.5), direction.left() * f64::from(TOUCH_MM));
        exit.distance - entry.distance > Chord::VERTEX_SNAP_MM
            && [centre + aside, centre - aside].iter().all(|side| in_outer_ring.surrounds(side.point()))
    };
    let gap = |[entry, exit]: &[Contact; 2]| entry.distance.max(-exit.distance);
    let on_outer_ring = contacts(outer, pivot, direction);
    let crossings = on_outer_ring.windows(2).map(|pair| [pair[0], pair[1]]).filter(is_crossing);
    let [entry, exit] = crossings.min_by(|a, b| gap(a).total_cmp(&gap(b)))?;

    let mut on_holes = contacts(holes, pivot, direction);
    on_holes.retain(|contact| (entry.distance..exit.distance).contains(&contact.distance));
    Some([entry].into_iter().chain(on_holes).chain([exit]).map(|contact| contact.point).collect())
}

/// Lists the places where the line meets the rings, in order along the line.
///
/// A vertex near the line counts as being on it. Otherwise, a line that is drawn along an edge would cut off a sliver.
fn contacts(rings: &[Vec<Point>], pivot: Vector, direction: Vector) -> Vec<Contact> {
    let is_on_line = |offset: f64| offset.abs() <= Chord::VERTEX_SNAP_MM;
    let contact = |edge: Segment| {
        let [from, to] = [edge.a, edge.b].map(|end| direction.cross(end.vector() - pivot));
        let point = if is_on_line(from) {
            edge.a
        } else if !is_on_line(to) && (from > 0.0) != (to > 0.0) {
            edge.at(from / (from - to)).point()
        } else {
            return None;
        };
        Some(Contact { distance: direction.dot(point.vector() - pivot), point })
    };
    let mut contacts: Vec<Contact> = rings.iter().flat_map(|ring| ring_edges(ring)).filter_map(contact).collect();
    contacts.stable_sort_by(|a, b| a.distance.total_cmp(&b.distance));
    contacts
}
