//! Converts positions from any coordinate system that Platbook can read. `tests/python/test_crs_sweep.py` compares
//! the results with those of PROJ.
//!
//! Each line of input is JSON such as `{"crs": "EPSG:27700", "positions": [[530000, 180000]]}`, and gives one line of
//! output. Add `"write": true` to also get the system as Platbook writes it.

use std::error::Error;

use platbook::internal::Projection;
use platbook::{Crs, Origin};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
struct Request {
    crs: String,
    positions: Vec<[f64; 2]>,
    #[serde(default)]
    write: bool,
}

fn main() -> Result<(), Box<dyn Error>> {
    for line in std::io::stdin().lines() {
        let request = serde_json::from_str(&line?)?;
        println!("{}", answer(&request).unwrap_or_else(|error| json!({"error": error.to_string()})));
    }
    Ok(())
}

fn answer(request: &Request) -> Result<Value, Box<dyn Error>> {
    let crs: Crs = request.crs.parse()?;
    let places: Result<Vec<_>, _> = request.positions.iter().map(|&position| locate(crs, position)).collect();
    let mut answer = json!({"crs": crs.to_string(), "places": places?});
    if request.write {
        answer["written"] = json!({"wkt": crs.to_wkt()?, "esri": crs.to_esri_wkt()?, "projjson": crs.to_projjson()?});
    }
    Ok(answer)
}

/// Takes a position into a city that is centred on it, as an import does, and out again, as an export does.
fn locate(crs: Crs, position: [f64; 2]) -> Result<Value, Box<dyn Error>> {
    let [lon, lat] = crs.to_wgs84(position)?.ok_or("local coordinates have no longitude and latitude")?;
    let origin = Some(Origin::new((lon + 540.0) % 360.0 - 180.0, lat)?);
    let projection = Projection::new(crs, origin)?;
    let point = projection.to_local(position)?;
    Ok(json!({
        "own_datum": crs.to_own_datum(position)?,
        "wgs84": Projection::new(Crs::WGS84, origin)?.from_local(point)?,
        "exported": projection.from_local(point)?,
        "warning": crs.warning(position, true),
    }))
}
