//! Real cities, judged by a checker that shares no code with Platbook.

use std::process::Command;

use crate::common::*;

/// Runs the checker on an export in local metres.
pub fn assert_passes_check(shell: &Shell, export: &str, name: &str) {
    let checker = real_data("../tools/check_city.py").unwrap();
    let check = Command::new("python3").arg(checker).arg(shell.path(export)).output().unwrap();
    assert!(
        check.status.success(),
        "{name}: {}{}",
        String::from_utf8_lossy(&check.stdout),
        String::from_utf8_lossy(&check.stderr)
    );
}

#[test]
fn small_real_cities_pass_the_independent_check() {
    for name in
        ["berlin-neukoelln-levels.osm", "helsinki-centre.osm.pbf", "monaco-tunnels.osm", "cambridge-roads.geojson"]
    {
        let Some(file) = real_data(&format!("roads/{name}")) else { continue };
        let shell = Shell::new();
        std::fs::copy(file, shell.path(name)).unwrap();
        for style in ["obb", "skeleton", "offset", "roadside"] {
            assert_eq!(shell.json(&format!("import {style} {name} --style {style}"))["result"]["fallbacks"], 0);
            shell.json(&format!("export {style} city.geojson --crs local"));
            assert_passes_check(&shell, "city.geojson", name);
            shell.json(&format!("verify {style}"));
        }
    }
}

#[test]
fn a_city_that_is_imported_as_it_is_has_its_mapped_buildings_each_on_one_parcel() {
    for name in ["roads/helsinki-centre.osm.pbf", "updates/monaco-2023.osm.pbf"] {
        let (Some(file), Some(tool)) = (real_data(name), real_data("../tools/compare_buildings.py")) else { continue };
        let shell = Shell::new();
        std::fs::copy(&file, shell.path("city.pbf")).unwrap();
        assert_eq!(shell.json("import real city.pbf --as city")["result"]["fallbacks"], 0);
        shell.json("verify real");
        shell.json("export real local.geojson --crs local");
        assert_passes_check(&shell, "local.geojson", name);

        shell.json("export real city.geojson");
        let output = Command::new("python3").arg(tool).arg(shell.path("city.geojson")).arg(file).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let shares: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let share = |key: &str| shares[key].as_f64().unwrap();
        assert!(["kept", "heights", "on_one_parcel"].iter().all(|key| share(key) >= 0.99), "{name}: {shares}");
        assert!(share("invented") <= 0.01, "{name}: {shares}");
    }
}

#[test]
fn a_pbf_file_that_was_cut_off_is_refused() {
    let Some(file) = real_data("roads/helsinki-centre.osm.pbf") else { return };
    let (shell, whole) = (Shell::new(), std::fs::read(file).unwrap());
    for length in [20, 300_000, whole.len() - 1] {
        shell.write("cut.pbf", &whole[..length]);
        assert!(shell.failure(1, "import city cut.pbf", "").contains("cut off"));
    }
}
