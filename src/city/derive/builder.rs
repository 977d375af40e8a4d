use super::identity::New;
use super::planning::{Plan, Source};
use crate::city::{Block, Parcel};
use crate::fingerprint::Fingerprint;
use crate::geometry::Polygon;
use crate::parcels::{Piece, Role, Style};
use crate::{Id, Revision, buildings};

/// Turns pieces into parcels with buildings.
pub(super) struct Builder {
    pub seed: u64,
    pub now: Revision,
}

impl Builder {
    /// Also returns the parcels' IDs in the order of `new`.
    pub fn block(&self, Plan { site, source, mut ids }: Plan, new: Vec<New>, id: Option<Id>) -> (Block, Vec<Id>) {
        let (mut parcels, outline, method, fell_back): (Vec<Parcel>, _, _, _) = match source {
            Source::Whole(block) => {
                let parcel = |(new, shape): (New, &Parcel)| match new.was {
                    Some(Parcel { id, born, is_pinned, .. }) => Parcel { id, born, is_pinned, ..shape.clone() },
                    None => Parcel { id: ids.next(), born: self.now, is_pinned: false, ..shape.clone() },
                };
                (
                    new.into_iter().zip(&block.parcels).map(parcel).collect(),
                    block.outline.clone(),
                    block.method,
                    block.fell_back,
                )
            }
            Source::Cut { layout, forebears, .. } => {
                let is_styled_alike =
                    forebears.iter().all(|(block, _)| block.style == site.style) && !forebears.is_empty();
                let parcel = |(new, piece): (New, &Piece)| {
                    let id = new.was.as_ref().map_or_else(|| ids.next(), |was| was.id);
                    self.parcel(id, piece, new.polygon, new.was.as_ref(), &site.style, is_styled_alike)
                };
                (
                    new.into_iter().zip(&layout.pieces).map(parcel).collect(),
                    layout.outline,
                    layout.method,
                    layout.fell_back,
                )
            }
        };
        let order = parcels.iter().map(|parcel| parcel.id).collect();
        parcels.sort_by_key(|parcel| parcel.id);
        let (id, land, style, has_own_style) =
            (id.unwrap_or_else(|| ids.next()), site.fingerprint, site.style, site.has_own_style);
        (Block { id, outline, land, middle: site.middle, style, has_own_style, method, fell_back, parcels }, order)
    }

    /// A parcel that is as it was keeps its building, whatever a later generator would draw.
    pub fn parcel(
        &self,
        id: Id,
        piece: &Piece,
        polygon: Polygon,
        was: Option<&Parcel>,
        style: &Style,
        is_styled_alike: bool,
    ) -> Parcel {
        let (role, frontage_mm) = (piece.role, piece.plot.frontage().round() as u32);
        let same = was.filter(|was| {
            is_styled_alike && (&was.polygon, was.role, was.frontage_mm) == (&polygon, role, frontage_mm)
        });
        let draw = || {
            let seed = Fingerprint::new("building").with(&self.seed).with(&id).seed();
            (role == Role::Lot).then(|| buildings::design(&piece.plot, style, seed)).flatten()
        };
        Parcel {
            id,
            polygon,
            role,
            frontage_mm,
            is_pinned: was.is_some_and(|was| was.is_pinned),
            is_handmade: was.is_some_and(|was| was.is_handmade),
            born: was.map_or(self.now, |was| was.born),
            building: same.map_or_else(draw, |same| same.building.clone()),
        }
    }
}
