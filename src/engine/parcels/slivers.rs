//! Shares out the slivers, wedges and ribbons that are left when lot lines do not quite fit their land.
//!
//! A thin face may run past several parcels. Giving it all to one of them would only turn it into a thin limb of that
//! parcel, so it is first cut where their lot lines meet it. Each piece then joins the parcel that it lies beside.

use super::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use super::shape_metrics::MIN_FRONTAGE_MM;
use super::style::{Method, Style};
use crate::geometry::partition::{Chord, FaceBoundary, FaceId};
use crate::geometry::{Bounds, MM2_PER_M2, Plot, Segment, ring_pairs};

/// Land is a sliver, whatever its role and style, if it has less than this area or less than this mean width.
const SLIVER_AREA_MM2: f64 = 4.0 * MM2_PER_M2;
const SLIVER_WIDTH_MM: f64 = 500.0;
/// Leftover land is too small to be an open parcel below this area or width, unless the style has smaller lots.
const MIN_OPEN_AREA_MM2: f64 = 200.0 * MM2_PER_M2;
const MIN_OPEN_WIDTH_MM: f64 = 7_000.0;
/// Wider land is still a ribbon up to this width, if its perimeter is this multiple of the width. That makes it about
/// four times as long as it is wide.
const MAX_RIBBON_WIDTH_MM: f64 = 11_000.0;
const MIN_RIBBON_PERIMETER_RATIO: f64 = 12.0;
/// A longer cut would run along a thin face, rather than across it.
const MAX_CUT_MM: f64 = 16_000.0;
/// Part of a parcel is a limb if it is narrower than this, and than half of the style's minimum width.
const MAX_LIMB_WIDTH_MM: f64 = 4_500.0;
/// A limb's perimeter is at least this multiple of its width at the base, which makes it twice as long as it is wide.
const MIN_LIMB_PERIMETER_RATIO: f64 = 6.0;
/// A limb is handed over only if other parcels lie along this share of its perimeter.
const MIN_LIMB_CONTACT: f64 = 0.3;
const MAX_LIMBS_PER_PARCEL: usize = 4;

/// Whether land is too small or too thin to be a parcel of any role.
pub(crate) fn is_sliver(land: &Plot) -> bool {
    land.area() < SLIVER_AREA_MM2 || ribbon_width(land) < SLIVER_WIDTH_MM
}

/// Whether leftover land is too small or too thin to be an open parcel.
pub(super) fn is_scrap(land: &Plot, style: &Style) -> bool {
    let limits = style.limits();
    // The thresholds stay below the size of any core or patio that the style can produce.
    let min_area = if style.method == Method::Offset { 0.0 } else { MIN_OPEN_AREA_MM2.min(limits.min_area) };
    is_sliver(land) || land.area() < min_area || ribbon_width(land) < MIN_OPEN_WIDTH_MM.min(limits.reach - limits.depth)
}

/// Whether land is thin, or is long and no wider than a narrow lot.
pub(super) fn is_ribbon(land: &Plot) -> bool {
    let width = ribbon_width(land);
    width <= MIN_OPEN_WIDTH_MM
        || (width <= MAX_RIBBON_WIDTH_MM && land.perimeter() >= MIN_RIBBON_PERIMETER_RATIO * width)
}

/// Returns the mean width of long land, however it bends.
pub(super) fn ribbon_width(land: &Plot) -> f64 {
    2.0 * land.area() / land.perimeter()
}

impl LayoutBuilder {
    /// Shares out the new open faces that are scraps, and any open or reserved face that is a sliver.
    pub fn dissolve_scraps(&mut self, style: &Style) {
        for face in Vec::from_iter(self.partition.faces()) {
            let FaceState { usage, former_index } = self.states[face as usize];
            let is_new_open = usage == FaceUse::Open && former_index.is_none();
            if self.partition.has_face(face) && matches!(usage, FaceUse::Open | FaceUse::Reserved(_)) {
                self.dissolve_if_too_small(face, is_new_open, style);
            }
        }
    }

    /// Shares out a face if it is a sliver, or if it is leftover land and a scrap. Returns whether it was either.
    pub fn dissolve_if_too_small(&mut self, face: FaceId, is_leftover: bool, style: &Style) -> bool {
        let plot = self.partition.plot(face);
        if is_sliver(&plot) {
            self.dissolve_sliver(face, style);
        } else if is_leftover && is_scrap(&plot, style) && !self.is_verge(face) {
            self.dissolve(face, style);
        } else {
            return false;
        }
        true
    }

    /// Shares a face among the lots and open faces around it. It stays as it is if there are none.
    pub fn dissolve(&mut self, face: FaceId, style: &Style) {
        if !self.partition.neighbours(face).iter().any(|&(other, _)| self.can_absorb(other)) {
            return;
        }
        let mut pieces = self.cut_at_lot_lines(face);
        // The pieces are connected, so each round merges at least one.
        for _ in 0..pieces.len() {
            for piece in pieces.clone() {
                if let Some(target) = self.absorber(piece, &pieces, style) {
                    self.partition.merge(target, &[piece]);
                    pieces.retain(|&other| other != piece);
                }
            }
        }
    }

    /// Cuts off the thin limbs of a parcel that start within `area`, and shares them among its neighbours.
    pub fn trim_limbs(&mut self, face: FaceId, area: Bounds, style: &Style) {
        let mut rim = FaceBoundary::default();
        for _ in 0..MAX_LIMBS_PER_PARCEL {
            self.partition.read_boundary(face, &mut rim);
            let Some(chord) = base_of_largest_limb(&rim, area, style) else { return };
            let limb = self.partition.divide(face, &rim, &chord);
            self.set_state(limb, FaceState::new(FaceUse::Open));
            let others = self.partition.neighbours(limb).into_iter();
            let contact: f64 = others.filter(|&(other, _)| other != face && self.can_absorb(other)).map(|n| n.1).sum();
            if contact < MIN_LIMB_CONTACT * self.partition.plot(limb).perimeter() {
                return self.partition.merge(face, &[limb]);
            }
            self.dissolve(limb, style);
        }
    }

    /// A sliver beside a reserve joins that reserve, rather than becoming a long limb of a lot.
    pub fn dissolve_sliver(&mut self, face: FaceId, style: &Style) {
        let neighbours = self.partition.neighbours(face);
        let is_pinned = |face: FaceId| matches!(self.usage(face), FaceUse::Pinned { takes_scraps: false, .. });
        match neighbours.into_iter().find(|&(other, _)| !is_pinned(other)) {
            Some((longest, _)) if !self.can_absorb(longest) => self.partition.merge(longest, &[face]),
            _ => self.dissolve(face, style),
        }
    }

    /// Whether a face lies mainly beside a reserve or a pinned parcel, so that no lot can take it in a useful shape.
    pub fn is_verge(&self, face: FaceId) -> bool {
        let neighbours = self.partition.neighbours(face);
        let length = |wanted: bool| -> f64 {
            neighbours.iter().filter(|&&(other, _)| self.can_absorb(other) == wanted).map(|&(_, length)| length).sum()
        };
        2.0 * length(false) > length(true)
    }

    fn can_absorb(&self, face: FaceId) -> bool {
        matches!(
            self.usage(face),
            FaceUse::Free | FaceUse::Finished | FaceUse::Open | FaceUse::Pinned { takes_scraps: true, .. }
        )
    }

    /// Chooses the neighbour that takes a piece. Open land is preferred, so that fewer lots change.
    fn absorber(&self, piece: FaceId, pieces: &[FaceId], style: &Style) -> Option<FaceId> {
        let mut neighbours = self.partition.neighbours(piece);
        neighbours.retain(|&(other, _)| self.can_absorb(other) && !pieces.contains(&other));
        let &(closest, longest) = neighbours.first()?;
        neighbours.retain(|&(_, length)| 2.0 * length >= longest);
        let open = neighbours.iter().map(|&(other, _)| other).find(|&other| self.usage(other) == FaceUse::Open);
        let lot = || self.best_lot(piece, &neighbours, style);
        let preferred = if self.partition.plot(piece).frontage() > 0.0 { lot().or(open) } else { open.or_else(lot) };
        preferred.or(Some(closest))
    }

    /// Extends the lot lines that end at a thin face across it, and returns the pieces.
    fn cut_at_lot_lines(&mut self, face: FaceId) -> Vec<FaceId> {
        let (mut pieces, mut rim) = (vec![face], FaceBoundary::default());
        self.partition.read_boundary(face, &mut rim);
        // Cutting wider land from all sides would give its neighbours jagged boundaries.
        if rim.has_holes() || !is_ribbon(&self.partition.plot(face)) {
            return pieces;
        }
        for line in self.partition.edges_ending_at(face) {
            let cut = pieces.iter().find_map(|&piece| {
                self.partition.read_boundary(piece, &mut rim);
                Some((piece, extension(&rim, line, 0.0, MAX_CUT_MM)?))
            });
            if let Some((piece, chord)) = cut {
                let other = self.partition.divide(piece, &rim, &chord);
                self.set_state(other, FaceState::new(self.usage(face)));
                pieces.push(other);
            }
        }
        pieces
    }
}

/// Returns the chord that continues an edge from its end, if it is no longer than `max_mm`. The line is shifted to the
/// right by `rightward_mm`, so that it does not run along a boundary of the face.
fn extension(rim: &FaceBoundary, edge: Segment, rightward_mm: f64, max_mm: f64) -> Option<Chord> {
    let direction = edge.vector().unit();
    let chord = rim.chord(edge.b.vector() + direction * 20.0 - direction.left() * rightward_mm, direction)?;
    (chord.ends[0].point == edge.b && chord.segment().length() <= max_mm).then_some(chord)
}

/// Finds the chord from a concave corner within `area` that cuts off the largest limb, as the second of its halves.
fn base_of_largest_limb(rim: &FaceBoundary, area: Bounds, style: &Style) -> Option<Chord> {
    /// A smaller turn to the right is only a bend in a lot line. It is the sine of about 6°.
    const CONCAVE_SINE: f64 = -0.1;
    if rim.has_holes() {
        return None;
    }
    let max_width = MAX_LIMB_WIDTH_MM.min(style.limits().min_width / 2.0);
    let edges: Vec<Segment> = rim.edges().map(|(edge, _)| edge).collect();
    let corners = ring_pairs(&edges).filter(|(before, after)| {
        area.contains(before.b) && before.vector().unit().cross(after.vector().unit()) < CONCAVE_SINE
    });
    let chords = corners.flat_map(|(before, after)| {
        let reversed = |chord: Chord| Chord { ends: [chord.ends[1], chord.ends[0]] };
        let found = [extension(rim, before, 3.0, max_width), extension(rim, after.reversed(), -3.0, max_width)];
        found.into_iter().flatten().flat_map(move |chord| [chord, reversed(chord)])
    });
    let limb_area = |chord: Chord| {
        let mut halves = Default::default();
        rim.halves(&chord, &mut halves);
        let [body, limb] = halves.map(|ring| Plot { rings: vec![ring] });
        let is_limb = limb.area() < body.area()
            && !is_sliver(&body)
            && ribbon_width(&limb) < max_width
            && limb.perimeter() >= MIN_LIMB_PERIMETER_RATIO * chord.segment().length()
            && (limb.frontage() == 0.0 || body.frontage() >= MIN_FRONTAGE_MM);
        is_limb.then(|| (limb.area(), chord))
    };
    chords.filter_map(limb_area).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, chord)| chord)
}
