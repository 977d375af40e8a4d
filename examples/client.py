"""Draws a block, sets the owner of a lot, and reads an earlier revision. Pass the server's address as the argument."""

import sys

import platbook

town = platbook.connect(sys.argv[1], author="ada").city("python-town")
with town.edit("The first block") as edit:
    edit.add_road([(0, 0), (160, 0), (160, 70), (0, 70), (0, 0)], width=8)

lot = town.parcels(point=(20, 10))[0]
with town.edit(base=town.revision) as edit:
    edit.set_attributes(lot, owner="city")

print(f"owner: {town.get(lot).attributes['owner']}, and at first: {town.at(1).get(lot).attributes.get('owner')}")
