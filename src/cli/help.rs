//! The examples that `--help` shows, and shell completions.

use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::Outcome;
use super::args::Cli;
use super::console::Console;

/// Each is shown with the command that it starts with.
const EXAMPLES: &str = r#"
demo
serve --listen 127.0.0.1:8000
serve --db cache --log nats://n1:4222,nats://n2:4222,nats://n3:4222
serve --listen 0.0.0.0:7528 --tls-cert chain.pem --tls-key key.pem
import town roads.osm.pbf --bbox-lonlat 24.93,60.16,24.96,60.18
import town roads.zip --column width=BREITE --column class=TYP
import town lakes.gpkg --as water
import town cadastre.shp --as parcels
import town owners.csv --as attributes
edit town ops.json --author ada --base 12
grow town timeline.toml --seed 7
layer town height heights.tif
infer town buildings.osm.pbf
rules town
rules town mine mine.park
undo town
redo town
revert town 12
restore town before-bypass
fork town bypass --at 12
delete twon --yes
tag town before-bypass
cities --json
stats town --year 1850
query town --layer parcel --point 120,45
query town --where owner=city
export town town.gpkg --crs EPSG:25832
export town centre.glb --bbox -300,-300,300,300
export town - --format csv --layer parcel
render town town.png --size 3000
render town growth.gif
log town -n 10 --author ada
diff town 3 9 -o changes.png
lineage town 0f3c9a52-7c1e-8d42-9b0a-5f6d2e8c1a77
watch town --json
replay town --from 1800 --to 1900
timeline town
subdivide blocks.gpkg lots.gpkg --preset suburb
park formal park.png --square 120
park mine.park park.glb --square 80 --set path_width=3
compare parcels.shp --html report.html
fit town parcels.shp
morphology town
train weights.bin
verify town
rebuild town
backup cities.backup
restore-backup cities.backup --db restored
token create ada town=editor plan=reader
token list
token revoke 3f9a1c07b2e4
completions bash
"#;

pub fn command() -> Command {
    Cli::command().mut_subcommands(|command| {
        let own = EXAMPLES.lines().filter(|line| line.split(' ').next() == Some(command.get_name()));
        let examples: String = own.map(|line| format!("\n  platbook {line}")).collect();
        command.after_help(format!("Examples:{examples}"))
    })
}

pub fn completions(shell: Shell, console: &Console) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "platbook", &mut script);
    console.print(String::from_utf8(script)?)
}
