//! Divides land recursively along chords, until each cell holds one house (a binary space partition).

use super::candidates::{Candidate, around_houses, between_neighbours};
use super::cost::{cost, crosses, fitted_chord};
use super::structures::Structure;
use crate::geometry::partition::{Chord, FaceBoundary, FaceId, Partition};
use crate::geometry::{Corner, Locator, Plot};
use crate::sorting::StableSort;

/// If the best line between neighbours costs more than this, lines around single houses are tried too.
const MAX_GOOD_COST: f64 = 1.0;
/// In a cell with more houses than this, a cut should leave at least `MIN_SHARE` of them on each side.
const MAX_FREELY_CUT_HOUSES: usize = 400;
const MIN_SHARE: f64 = 0.1;
/// How often each structure and vertex may be revisited, on average. Real blocks need a small fraction of this. If it
/// runs out, the remaining cells keep several houses.
const MAX_MEAN_DEPTH: usize = 400;

/// A face of the partition, and the structures that stand on it.
pub(super) struct Cell<'s> {
    pub face: FaceId,
    pub structures: Vec<&'s Structure<'s>>,
}

/// Cuts up one connected piece of land. Its holes are ignored, and are removed from the cells afterwards.
pub(super) struct Divider<'s> {
    pub partition: Partition,
    /// The boundary of the face that was last read.
    pub rim: FaceBoundary,
    /// The structures that a cut passes through. There may be duplicates.
    pub crossed: Vec<&'s Structure<'s>>,
}

impl<'s> Divider<'s> {
    pub fn new(outline: &[Corner]) -> Self {
        let partition = Partition::whole(&Plot { rings: vec![outline.to_vec()] });
        Self { partition, rim: FaceBoundary::default(), crossed: Vec::new() }
    }

    pub fn read(&mut self, face: FaceId) {
        self.partition.read_boundary(face, &mut self.rim);
    }

    /// Returns the rings into which a chord would divide the face that was last read.
    pub fn halves(&self, chord: &Chord) -> [Plot; 2] {
        let mut halves = Default::default();
        self.rim.halves(chord, &mut halves);
        halves.map(|ring| Plot { rings: vec![ring] })
    }

    /// Divides the face that was last read. The faces are returned in the order of [`Self::halves`].
    pub fn divide(&mut self, face: FaceId, chord: &Chord) -> [FaceId; 2] {
        [face, self.partition.divide(face, &self.rim, chord)]
    }

    /// Divides the whole land into cells that have one house each, where that is possible.
    pub fn separate_houses(&mut self, structures: Vec<&'s Structure<'s>>) -> Vec<Cell<'s>> {
        self.read(0);
        let mut budget = MAX_MEAN_DEPTH * (structures.len() + self.rim.edges().count());
        let (mut pending, mut cells) = (vec![Cell { face: 0, structures }], Vec::new());
        while let Some(cell) = pending.pop() {
            self.read(cell.face);
            budget = budget.saturating_sub(cell.structures.len() + self.rim.edges().count());
            let Some((chord, [first, second])) = (budget > 0).then(|| self.best_cut(&cell.structures)).flatten() else {
                cells.push(cell);
                continue;
            };
            self.crossed.extend(cell.structures.iter().filter(|structure| crosses(chord.segment(), structure)));
            let faces = self.divide(cell.face, &chord);
            pending.extend([Cell { face: faces[0], structures: first }, Cell { face: faces[1], structures: second }]);
        }
        cells
    }

    /// Returns the cheapest chord that has a house on each side, and the structures on those sides.
    fn best_cut(&self, structures: &[&'s Structure<'s>]) -> Option<(Chord, [Vec<&'s Structure<'s>>; 2])> {
        let houses: Vec<&Structure> = structures.iter().copied().filter(|structure| structure.is_house()).collect();
        if houses.len() < 2 {
            return None;
        }
        let scored = |candidates: Vec<Candidate>| -> Vec<(f64, Chord)> {
            let chords = candidates.into_iter().filter_map(|candidate| fitted_chord(candidate, &self.rim, structures));
            chords.map(|chord| (cost(&chord, structures), chord)).collect()
        };
        let min_houses =
            if houses.len() > MAX_FREELY_CUT_HOUSES { (MIN_SHARE * houses.len() as f64) as usize } else { 1 };
        let cheapest = |chords: &mut [(f64, Chord)], max_cost: f64, min_houses: usize| {
            chords.stable_sort_by(|a, b| a.0.total_cmp(&b.0));
            let affordable = chords.iter().take_while(|(cost, _)| *cost <= max_cost);
            affordable.map(|(_, chord)| (*chord, self.sides(chord, structures))).find(|(_, sides)| {
                sides.iter().all(|side| side.iter().filter(|structure| structure.is_house()).count() >= min_houses)
            })
        };
        let mut chords = scored(between_neighbours(&houses));
        cheapest(&mut chords, MAX_GOOD_COST, min_houses).or_else(|| {
            chords.extend(scored(around_houses(&houses)));
            cheapest(&mut chords, f64::MAX, min_houses).or_else(|| cheapest(&mut chords, f64::MAX, 1))
        })
    }

    /// Sorts structures into the two halves of the face that was last read.
    pub fn sides(&self, chord: &Chord, structures: &[&'s Structure<'s>]) -> [Vec<&'s Structure<'s>>; 2] {
        let halves = self.halves(chord);
        let simpler = usize::from(halves[1].rings[0].len() < halves[0].rings[0].len());
        let in_simpler = Locator::new(halves[simpler].edges().map(|(edge, _)| edge));
        let mut sides = [Vec::new(), Vec::new()];
        for &structure in structures {
            sides[if in_simpler.surrounds(structure.anchor) { simpler } else { 1 - simpler }].push(structure);
        }
        sides
    }
}
