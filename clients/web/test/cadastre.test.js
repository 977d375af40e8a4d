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

  await ada.click([120, 35]);
  await ada.sees("Surveyed");
  await page.keyboard.down("Shift");
  await ada.click([80, 35]);
  await page.keyboard.up("Shift");
  await ada.button("Move the boundary").click();
  await ada.click([115, 20]);
  await ada.click([115, 50]);
  await page.keyboard.press("Enter");
  await ada.shows(3);
  assert.ok(Math.abs(area([120, 35]) - 25 * 50) < 40);

  await ada.button("Draw a road").click();
  await ada.click([35, 0]);
  await ada.click([35, 70]);
  await ada.button("Finish the road").click();
  await ada.sees("This edit takes 400 m² from 1 parcel.");
  assert.match(await page.getByRole("table").innerText(), /A-1\s+2,500.0\s+400.0\s+2,100.0\s+Severed into 2 parts/);
  assert.equal(area([20, 35]), 2500);
  await ada.button("Take the land").click();
  await ada.sees("This edit took 400 m²");

  await ada.button("Download").click();
  await ada.button("Land acquisition schedule…").click();
  const [download] = await Promise.all([page.waitForEvent("download"), ada.button("Save").click()]);
  assert.match(readFileSync(await download.path(), "utf8"), /A-1.*2500/);
});
