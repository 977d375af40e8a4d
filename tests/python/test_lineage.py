"""What the client reports about retired entities, changed sizes and fallbacks."""

import pytest
from conftest import ROOT


def test_merged_blocks_report_their_heir_and_the_value_that_lost(town):
    west, east = (town.blocks(point=(x, 35))[0] for x in (75, 225))
    with town.edit() as edit:
        edit.set_attributes(west, zone="west")
        edit.set_attributes(east, zone="east")
    with pytest.warns(UserWarning, match=r"\['zone'\] of block"), town.edit() as edit:
        edit.op("remove_road", road=town.roads(point=(150, 35))[0])

    retired, merged = edit.commit.customised
    assert (retired["retired"], retired["heirs"], retired["dropped_keys"]) == (True, [merged["id"]], ["zone"])
    assert merged["new_area"] > merged["old_area"] + retired["old_area"]
    assert town.lineage(retired["id"])["attributes"] == {"zone": "west" if retired["id"] == west.id else "east"}
    assert retired in town.diff(2) and town.at(2).diff(2) == []


def test_a_fallback_is_a_warning_and_stays_in_the_log(town):
    park = town.parcels(point=(75, 10))[0]
    with pytest.warns(UserWarning, match="park rules crowded"), town.edit() as edit:
        edit.op("set_park_rules", name="crowded", text=(ROOT / "tests/e2e/crowded.park").read_text())
        edit.op("set_park", parcel=park, rules="crowded")
    [fallback] = edit.commit.fallbacks
    assert town.parcels(point=(fallback["x"], fallback["y"]))[0].id == park.id
    assert town.log()[0].fallbacks == [fallback] and town.log()[0] == edit.commit
