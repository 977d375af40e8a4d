//! Converts the operations on real buildings and existing land from protobuf to the engine's types.

use platbook_engine::internal::require;
use platbook_engine::{
    BuildingChange, BuildingPart, DevelopTarget, Development, Error, NewBuilding, Op, Point, Polygon, Result, Roof,
};
use platbook_proto::v1;

use super::enums::WireEnum;
use super::fields::with_fields;
use super::input::{PositionReader, ids, values};
use super::style;

pub fn add(add: &v1::AddBuilding, positions: &mut PositionReader) -> Result<Op> {
    let footprint = footprint(&add.footprint, &add.holes, positions)?;
    let parts = add.parts.iter().zip(1..);
    let parts = parts.map(|(wire, number)| part(wire, positions).map_err(|error| error.at(format!("part {number}"))));
    Ok(Op::AddBuilding(with_fields!(NewBuilding::new(footprint), {
        height: add.height,
        min_height: add.min_height,
        floors: add.floors,
        kind: add.r#type.clone(),
        roof: roof_or_flat(add.roof)?,
        parts: parts.collect::<Result<_>>()?,
        attributes: values(&add.attributes, &add.attributes_json)?,
    })))
}

pub fn reshape(reshape: &v1::ReshapeBuilding, positions: &mut PositionReader) -> Result<Op> {
    let footprint = footprint(&reshape.footprint, &reshape.holes, positions)?;
    Ok(Op::ReshapeBuilding { building: reshape.building.parse()?, footprint })
}

pub fn change(wire: &v1::ChangeBuilding) -> Result<Op> {
    let change = with_fields!(BuildingChange::default(), {
        height: wire.height,
        floors: wire.floors,
        kind: wire.r#type.clone(),
        roof: Roof::from_wire(wire.roof, "roof")?,
    });
    Ok(Op::ChangeBuilding { building: wire.building.parse()?, change })
}

pub fn develop(develop: &v1::Develop, positions: &mut PositionReader) -> Result<Op> {
    require!(develop.area.is_empty() != develop.parcels.is_empty(), "give either an area or parcels to develop");
    let target = match develop.area.is_empty() {
        true => DevelopTarget::Parcels(ids(&develop.parcels)?),
        false => DevelopTarget::Area(area(&develop.area, positions)?),
    };
    let style = develop.style.as_ref().map(style::read).transpose()?;
    Ok(Op::Develop(with_fields!(Development::of(target), { style, clears: develop.clear })))
}

pub fn keep_existing(keep: &v1::KeepExisting, positions: &mut PositionReader) -> Result<Op> {
    Ok(Op::KeepExisting((!keep.area.is_empty()).then(|| area(&keep.area, positions)).transpose()?))
}

fn part(wire: &v1::NewBuildingPart, positions: &mut PositionReader) -> Result<BuildingPart> {
    let footprint = footprint(&wire.footprint, &wire.holes, positions)?;
    let height = wire.height.ok_or_else(|| Error::Invalid("the height is missing. Each part needs one".into()))?;
    let roof = roof_or_flat(wire.roof)?;
    Ok(with_fields!(BuildingPart::new(footprint, height), { min_height: wire.min_height, roof }))
}

fn roof_or_flat(number: i32) -> Result<Roof> {
    Ok(Roof::from_wire(number, "roof")?.unwrap_or(Roof::Flat))
}

/// Reads a footprint. The engine checks how its rings relate to each other.
fn footprint(exterior: &[v1::Point], holes: &[v1::Ring], positions: &mut PositionReader) -> Result<Polygon> {
    let mut rings = vec![positions.points(exterior)?];
    for hole in holes {
        rings.push(positions.points(&hole.points)?);
    }
    let has_no_area = |ring: &Vec<Point>| Polygon::from_rings(vec![ring.clone()]).is_none();
    let name = match rings.iter().position(has_no_area) {
        Some(0) | None => "the footprint".into(),
        Some(number) => format!("hole {number}"),
    };
    Polygon::from_rings(rings).ok_or_else(|| invalid_ring(&name))
}

fn area(ring: &[v1::Point], positions: &mut PositionReader) -> Result<Polygon> {
    Polygon::from_rings(vec![positions.points(ring)?]).ok_or_else(|| invalid_ring("the area"))
}

fn invalid_ring(name: &str) -> Error {
    Error::Invalid(format!("{name} encloses nothing or crosses itself. List at least three corners, in order"))
}
