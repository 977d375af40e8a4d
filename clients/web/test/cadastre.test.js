import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Server, Window, launch } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const lot = (key, west, east) => `${key},"POLYGON ((${west} 10, ${east} 10, ${east} 60, ${west} 60, ${west} 10))"`;
const CADASTRE = ["apn,wkt", lot("A-1", 10, 60), lot("A-2", 60, 100), lot("A-3", 100, 140)].join("\n");

test("a street takes land from a cadastre, and a boundary is moved", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  server.run("import town - --as parcels --crs local --column key=apn", CADASTRE);
  const ada = await Window.open(t, browser, server, "Ada");
  const { page } = ada;
  const area = (position) => server.at("parcel", position).parcel.area;

  await ada.button("Draw a road").click();
  await ada.click([80, 0]);
  await ada.click([80, 70]);
  await ada.button("Finish the road").click();
  await ada.sees("This edit takes 400 m² from 1 parcel.");
  assert.match(await page.getByRole("table").innerText(), /A-2\s+2,000.0\s+400.0\s+1,600.0\s+Severed into 2 parts/);
  assert.equal(area([90, 35]), 2000);
  await ada.button("Take the land").click();
  await ada.shows(3);

  await ada.button("Download").click();
  await ada.button("Land acquisition schedule…").click();
  const [download] = await Promise.all([page.waitForEvent("download"), ada.button("Save").click()]);
  assert.match(readFileSync(await download.path(), "utf8"), /A-2,true,2000/);

  await ada.button("Select").click();
  await ada.click([120, 35]);
  await ada.sees("A-3");
  await page.keyboard.down("Shift");
  await ada.click([92, 35]);
  await page.keyboard.up("Shift");
  await ada.button("Move the boundary").click();
  await ada.click([115, 20]);
  await ada.click([115, 50]);
  await page.keyboard.press("Enter");
  await ada.shows(4);
  // A click is only accurate to a pixel, which is 0.6 m.
  assert.ok(Math.abs(area([120, 35]) - 25 * 50) < 40);
});
