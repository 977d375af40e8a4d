#!/usr/bin/env bash
# Regenerates the pictures of styles, timelines and parks in this folder.
# Usage: docs/images/draw.sh PATH_TO_PLATBOOK_BINARY
set -euo pipefail
platbook=$(realpath "$1")
cd "$(dirname "$0")"
db=$(mktemp -d)
trap 'rm -r "$db"' EXIT

while read -r name style; do
  "$platbook" --db "$db" edit "$name" block.json
  [[ $style == *roadside_depth* ]] || style+=', "roadside_depth": 0'
  echo "[{\"setStyle\": {\"style\": {$style}}}]" | "$platbook" --db "$db" edit "$name" -
  "$platbook" --db "$db" render "$name" "$name.png" --size 360
done <<'STYLES'
skeleton "method": "skeleton"
obb "method": "obb"
offset "method": "offset"
roadside "method": "roadside"
roadside-depth "roadside_depth": 20
density "density": "dense"
trees "trees": 80
area "min_area": 100, "max_area": 400
width "min_width": 20, "max_width": 45, "max_area": 2000
irregularity "irregularity": 1
street-access "method": "obb", "street_access": 0
lot-depth "lot_depth": 20
offset-depth "method": "offset", "offset_depth": 14
patio "method": "offset", "patio": "obb"
corner-priority "corner_priority": "street_length"
corner-width "corner_width": 18
corner-angle "corner_width": 18, "corner_angle": 95
large-share "large_share": 0.3
setbacks "front_setback": 10, "side_setback": 0
floors "min_floors": 2, "max_floors": 10
suburb "preset": "suburb"
terrace "preset": "terrace"
perimeter-block "preset": "perimeter_block"
old-town "preset": "old_town"
industrial "preset": "industrial"
STYLES

for name in village valley market-town; do
  "$platbook" --db "$db" grow "$name" "../../examples/timelines/$name.toml"
done
"$platbook" --db "$db" render village village.png --size 700
"$platbook" --db "$db" render valley valley.png --size 900
"$platbook" --db "$db" render market-town growth.gif

for name in formal landscape square woodland; do
  "$platbook" park "$name" "park-$name.png" --square 130 --seed 1 --size 400
done
# Extract the examples from park-grammar.md. Each `park` code block that is followed by an image link to
# images/rule-NAME.png is saved as rule-NAME.park, and then rendered to that image.
awk -v folder="$db" '/^```park/ { text = ""; next } /^```/ { done = text; next } { text = text $0 "\n" }
  /^!\[\]\(images\/rule-/ { gsub(/.*\/|\.png\)/, ""); printf "%s", done > (folder "/" $0 ".park") }' ../park-grammar.md
for rules in "$db"/*.park; do
  "$platbook" park "$rules" "$(basename "$rules" .park).png" --square 80 --size 260
done
