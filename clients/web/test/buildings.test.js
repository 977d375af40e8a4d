import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Server, Window, launch } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const HALL = [
  [60, 20],
  [100, 20],
  [100, 50],
  [60, 50],
];
const INSIDE = [80, 35];

async function clickAll(window, positions) {
  for (const position of positions) await window.click(position);
}

test("a building is drawn, changed, reshaped and demolished by a road, and a block is developed", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  server.edit("founder", { keepExisting: {} });
  const ada = await Window.open(t, browser, server, "Ada");
  const { page } = ada;

  await ada.button("Draw a building").click();
  await page.getByLabel("Roof").selectOption({ label: "Half hipped" });
  await clickAll(ada, [...HALL, HALL[0]]);
  await ada.shows(3);
  await ada.button("Select").click();
  await ada.click(INSIDE);
  await ada.sees("Drawn");
  await page.getByLabel("Height (m, estimated)").fill("21");
  await page.keyboard.press("Enter");
  await ada.shows(4);
  await ada.drag(HALL[2], [120, 55]);
  await ada.shows(5);
  const { building } = server.at("building", [110, 50]);
  assert.deepEqual([building.height, building.heightEstimated, building.roof], [21, false, "ROOF_HALF_HIPPED"]);

  await ada.button("Draw a road").click();
  for (const answer of ["Cancel", "Take the land"]) {
    await clickAll(ada, [
      [80, 0],
      [80, 70],
    ]);
    await ada.sees("and demolish 1 building.");
    await ada.button("Finish the road").click();
    await ada.sees("1 building is in the way");
    assert.equal(server.run("stats town").realBuildings, 1);
    await ada.button(answer).click();
  }
  await ada.shows(6);
  assert.equal(server.run("stats town").buildings, 0);

  await ada.button("Develop land").click();
  await clickAll(ada, [
    [150, 0],
    [300, 0],
    [300, 70],
    [150, 70],
    [150, 0],
  ]);
  await page.getByLabel("Preset").selectOption({ label: "Terrace" });
  await ada.button("Develop").click();
  await ada.shows(7);
  assert.ok(server.run("query town --layer building --bbox 150,0,300,70").entities.length > 10);
  assert.equal(server.at("block", [120, 35]).block.method, "METHOD_EXISTING");
});

test("an OSM file is imported as a city into one that has no roads yet", async (t) => {
  const server = await Server.start(t);
  server.edit("founder", { setSeed: { seed: 7 } });
  const ada = await Window.open(t, browser, server, "Ada");
  const osm = `<osm version="0.6">
    <node id="1" lon="8" lat="50"/><node id="2" lon="8.002" lat="50"/>
    <node id="3" lon="8.001" lat="50.0002"/><node id="4" lon="8.0012" lat="50.0002"/><node id="5" lon="8.0012" lat="50.0003"/>
    <way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
    <way id="2"><nd ref="3"/><nd ref="4"/><nd ref="5"/><nd ref="3"/><tag k="building" v="house"/></way>
  </osm>`;
  const [chooser] = await Promise.all([ada.page.waitForEvent("filechooser"), ada.button("Import").click()]);
  await chooser.setFiles({ name: "hamlet.osm", mimeType: "text/xml", buffer: Buffer.from(osm) });
  await ada.page.getByRole("dialog").getByRole("button", { name: "Import" }).click();
  await ada.sees("1 real building");
  const { buildings, realBuildings } = server.run("stats town");
  assert.deepEqual([buildings, realBuildings], [1, 1]);
});
