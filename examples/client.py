"""Draws a block, gives a lot an owner, and reads the past. Takes a server's address."""

import sys

import platbook

town = platbook.connect(sys.argv[1], author="ada").city("python-town")
with town.edit("The first block") as edit:
    edit.add_road([(0, 0), (160, 0), (160, 70), (0, 70), (0, 0)], width=8)

lot = town.parcels(point=(20, 10))[0]
with town.edit(base=town.revision) as edit:
    edit.set_attributes(lot, owner="city")

print(f"owner: {town.get(lot).attributes['owner']}, and at first: {town.at(1).get(lot).attributes.get('owner')}")
