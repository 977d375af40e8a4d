//! Cuts districts out of real cities, for the simulator to start from.

use std::io::Write;
use std::path::Path;

use crate::random::RandomStream;
use crate::*;

const FILES: [&str; 4] =
    ["baltimore-nw-suburbs.osm.pbf", "bayreuth-villages.osm.pbf", "helsinki-centre.osm.pbf", "monaco-tunnels.osm"];
/// A district has the roads that lie within this distance of its centre, along each axis.
const REACH_MM: i32 = 350_000;
const MIN_ROADS: usize = 15;

/// The operations that import each city.
pub struct RealTowns(Vec<Vec<Op>>);

impl RealTowns {
    pub fn read() -> Option<Self> {
        let city = |file: &str| read(&format!("roads/{file}"), &City::default(), Content::City);
        FILES.into_iter().map(city).collect::<Option<_>>().map(Self)
    }

    /// Reads one city with its cadastre.
    pub fn read_surveyed() -> Option<Self> {
        let roads = read("roads/cambridge-roads.geojson", &City::default(), Content::Roads)?;
        let folder = tempfile::tempdir().unwrap();
        let origin = roads.iter().filter(|op| matches!(op, Op::SetOrigin(_))).cloned().collect();
        let placed =
            Database::open(&folder).unwrap().submit("sim", &Request::new("ada", Action::Edit(origin))).unwrap();
        let parcels = read("parcels/cambridge-parcels.gpkg", placed.difference.after(), Content::Parcels)?;
        Some(Self(vec![[roads, parcels].concat()]))
    }

    /// Returns the centre of a random district, and the operations that import its roads, reserves and parcels and,
    /// if they are wanted, its buildings.
    pub fn district(&self, seed: u64, has_buildings: bool) -> (Point, Vec<Op>) {
        let (ops, mut random) = (&self.0[seed as usize % self.0.len()], RandomStream::new(seed));
        let roads = |op: &'_ Op| if let Op::ImportRoads { roads, .. } = op { roads.clone() } else { Vec::new() };
        let roads: Vec<NewRoad> = ops.iter().flat_map(roads).collect();
        let bounds_of = |road: &NewRoad| Bounds::around(road.course.points().iter().copied());
        loop {
            let centre = roads[random.below(roads.len())].course.points()[0];
            let area = Bounds::around([centre]).grown(REACH_MM);
            let inside = Vec::from_iter(roads.iter().filter(|road| area.encloses(bounds_of(road))).cloned());
            if inside.len() < MIN_ROADS {
                continue;
            }
            let reserves =
                ops.iter().flat_map(|op| if let Op::AddReserves(reserves) = op { &reserves[..] } else { &[] });
            let reserves = reserves.filter(|reserve| area.intersects(reserve.polygon.bounds())).cloned().collect();
            let mut import = vec![Op::AddReserves(reserves), Op::ImportRoads { roads: inside, snap: Op::DEFAULT_SNAP }];
            if has_buildings {
                let all = ops.iter().flat_map(|op| if let Op::ImportBuildings(all) = op { &all[..] } else { &[] });
                let inside = all.filter(|building| area.encloses(building.footprint.bounds())).cloned().collect();
                import.extend([Op::KeepExisting(None), Op::ImportBuildings(inside)]);
            }
            let all =
                ops.iter().flat_map(|op| if let Op::ImportParcels { parcels, .. } = op { &parcels[..] } else { &[] });
            let parcels = Vec::from_iter(all.filter(|parcel| area.encloses(parcel.polygon.bounds())).cloned());
            import.extend((!parcels.is_empty()).then_some(Op::ImportParcels { parcels, reach: 0.0 }));
            return (centre, import);
        }
    }
}

/// Reads a file in the folder that `PLATBOOK_DATA` names. Prints a notice if it is not set.
fn read(file: &str, city: &City, content: Content) -> Option<Vec<Op>> {
    let Some(folder) = std::env::var_os("PLATBOOK_DATA") else {
        // This bypasses the test harness, which captures the output of `eprintln!`.
        writeln!(std::io::stderr(), "skipped: a test needs PLATBOOK_DATA to name the folder of real data").unwrap();
        return None;
    };
    let source = Source::open(Path::new(&folder).join(file)).unwrap();
    Some(Import::read(&source, city, &ImportOptions { content, ..ImportOptions::default() }).unwrap().ops)
}
