"""Real buildings and development, through the Python client."""

import platbook
import pytest
import shapely

SCHOOL = shapely.box(40, 15, 80, 50).difference(shapely.box(50, 25, 70, 40))


def real_buildings(state):
    return [each for each in state.buildings(crs="local") if each["origin"] != "generated"]


@pytest.fixture
def school(town):
    tower = {"footprint": shapely.box(40, 15, 48, 23), "height": 30, "roof": "pyramidal"}
    with town.edit(crs="local") as edit:
        edit.add_building(SCHOOL, 12, type="school", roof="half_hipped", parts=[tower], attributes={"pupils": 300})
    return real_buildings(town)[0]


def test_a_building_is_added_changed_reshaped_and_removed(town, school):
    assert shapely.geometry.shape(school.geometry).equals(SCHOOL)
    assert (school["origin"], school["roof"], school.attributes) == ("drawn", "half_hipped", {"pupils": 300})

    with town.edit() as edit:
        edit.change_building(school, height=15, floors=4)
        edit.set_attributes(school, pupils=None, owner="city")
        edit.reshape_building(school, [(40, 15), (90, 15), (90, 50), (40, 50)])
    changed = town.get(school)
    assert (changed["height"], changed["floors"], changed.attributes) == (15, 4, {"owner": "city"})
    assert [each["new_area"] for each in town.diff(2) if each["kind"] == "building"] == [50 * 35]

    with pytest.warns(UserWarning, match="owner"), town.edit() as edit:
        edit.remove_building(school)
    assert edit.commit.demolished == []
    assert (town.lineage(school)["retired"], real_buildings(town)) == (4, [])
    assert real_buildings(town.at(2)) == [school]


def test_a_road_through_a_building_needs_take_land(town, school):
    with pytest.raises(platbook.RefusedError, match=school.id), town.edit() as edit:
        edit.add_road([(45, 0), (45, 70)])
    with pytest.warns(UserWarning, match=f"demolishes real buildings: {school.id}"), town.edit(take_land=True) as edit:
        edit.add_road([(45, 0), (45, 70)])
    assert edit.commit.demolished == [{"building": school.id, "source_id": "", "type": "school", "area": SCHOOL.area}]
    town.undo()
    assert real_buildings(town) == [school]


def test_existing_land_is_built_on_only_once_it_is_developed(town, school):
    with town.edit() as edit:
        edit.keep_existing()
    assert town.stats()["buildings"] == 1
    with town.edit() as edit:
        edit.develop(parcels=town.parcels(point=(220, 35)), preset="terrace")
    assert town.stats()["buildings"] > 1
    with pytest.warns(UserWarning, match="demolishes"), town.edit(crs="local") as edit:
        edit.develop(shapely.box(0, 0, 150, 70), clear=True)
    assert town.stats()["real_buildings"] == 0


def test_a_footprint_of_several_polygons_and_an_empty_area_are_rejected(town):
    edit = town.edit(crs="local")
    with pytest.raises(platbook.InvalidError, match="single polygon"):
        edit.add_building(shapely.MultiPolygon([SCHOOL, shapely.box(100, 15, 110, 25)]))
    with pytest.raises(platbook.InvalidError, match="area is empty"):
        edit.keep_existing([])
