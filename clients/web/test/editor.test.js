import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Server, Window, eventually, launch } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const MARKUP = '<img src=x onerror="throw 1">';
const [JUNCTION, LOT] = [
  [150, 70],
  [138, 58],
];
const position = ({ node }) => [node.x, node.y].map(Math.round);

test("one window drags a junction, the other sees it, and the parcel keeps its attribute", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const [ada, ben] = [
    await Window.open(t, browser, server, `Ada ${MARKUP}`),
    await Window.open(t, browser, server, "Ben"),
  ];
  const [node, parcel] = [server.at("node", JUNCTION).id, server.at("parcel", LOT).id];

  await ben.click(LOT);
  await ben.page.getByLabel("New key").fill("owner");
  await ben.page.getByLabel("New value").fill(MARKUP);
  await ben.button("Add").click();
  await Promise.all([ada.shows(2), ben.shows(2)]);
  const spot = [158, 100];
  const [before, adaBefore] = [await ben.screenshot(spot), await ada.screenshot(spot)];

  await ada.drag(JUNCTION, [164, 76], async () => {
    await eventually(async () => assert.notEqual(await ada.screenshot(spot), adaBefore, "the lots follow the drag"));
    assert.equal(server.run("stats town").revision, 2);
  });
  await ben.sees(`Ada ${MARKUP}: Move node`);
  await ben.shows(3);
  assert.deepEqual(position(server.run(`query town --id ${node}`).entities[0]), [164, 76]);
  await eventually(async () => assert.notEqual(await ben.screenshot(spot), before));
  await ben.sees(parcel);
  assert.equal(await ben.page.getByLabel("owner", { exact: true }).inputValue(), MARKUP);
  assert.equal(server.run(`query town --id ${parcel}`).entities[0].attributes.owner, MARKUP);

  await ada.page.keyboard.press("Control+z");
  await ben.shows(4);
  assert.equal(server.run("stats town").digest, server.run("stats town --at 2").digest);
  await eventually(async () => assert.equal(await ben.screenshot(spot), before));
  await ada.page.keyboard.press("Control+Shift+z");
  await ben.shows(5);

  await ben.page.getByRole("slider", { name: "Revision" }).fill("2");
  await ben.sees("This is revision 2");
  await eventually(async () => assert.equal(await ben.screenshot(spot), before));
  await eventually(() => assert.match(ben.page.url(), /#city=town&at=2&view=17\.00/));
  await ben.page.reload();
  await ben.sees("This is revision 2");
});

test("a commit fetches only the tiles that it changed", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  const [{ page }, fetched] = [ada, []];
  page.on("request", (request) => request.url().endsWith(".mvt") && fetched.push(new URL(request.url()).pathname));
  server.edit("Ben", { setAttributes: { parcel: server.at("parcel", [80, 90]).id, attributes: { owner: "city" } } });
  await ada.shows(2);
  assert.deepEqual(fetched, ["/cities/town/tiles/2/17/65536/65535.mvt"]);
  await page.getByLabel("Colour by").selectOption("attributes.owner");
  await page.locator(".legend li", { hasText: "city" }).waitFor();
});

test("a lot can be picked while the tiles are still loading", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  await ada.page.route("**/*.mvt", () => {});
  await Promise.all([ada.page.waitForRequest("**/17/*/*.mvt"), ada.page.reload()]);
  await ada.click(LOT);
  await ada.sees(server.at("parcel", LOT).id);
  assert.equal(await ada.page.locator(".map").getAttribute("aria-busy"), "true");
});

test("a link to a city in 3D tilts the map all the way, and a fork keeps the view", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  await ada.page.goto(`${server.url}/?afresh#city=town&3d`);
  await eventually(() => assert.match(ada.page.url(), /\/0\/55&3d$/));

  const view = "view=16.00/0.0005000/0.0005000";
  await ada.page.goto(`${server.url}/?afresh#city=town&${view}`);
  await ada.button("Fork").click();
  await ada.page.getByLabel("City name").press("Enter");
  await ada.shows(2);
  await eventually(() => assert.equal(new URL(ada.page.url()).hash, `#city=town-fork&${view}`));
});

test("a conflict is explained, and retiring a customised parcel needs confirmation", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  const node = server.at("node", JUNCTION).id;
  await ada.drag(JUNCTION, [165, 85], () => server.edit("Ben", { moveNode: { node, to: { x: 150, y: 72 } } }));
  await ada.sees("Ben changed a junction in revision 2");

  server.edit("Ben", { setAttributes: { parcel: server.at("parcel", [80, -15]).id, attributes: { owner: "Lee" } } });
  await ada.shows(3);
  await ada.click([60, 0]);
  await ada.button("Straighten").waitFor();
  for (const answer of ["Cancel", "Retire"]) {
    await ada.page.keyboard.press("Delete");
    await ada.sees("This edit retires 1 parcel");
    assert.equal(server.run("stats town").revision, 3);
    await ada.button(answer).click();
  }
  await server.reaches(4);
});

test("a merge of blocks names the value that loses, and a fallback is shown with its cause", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const zone = (x) => ({ setAttributes: { block: server.at("block", [x, 35]).id, attributes: { zone: x } } });
  const text = readFileSync(new URL("../../../tests/e2e/crowded.park", import.meta.url), "utf8");
  server.edit("Ben", zone(75), zone(225), { setParkRules: { name: "crowded", text } });
  const ada = await Window.open(t, browser, server, "Ada");
  await ada.click([75, 10]);
  await ada.page.getByLabel("Park", { exact: true }).selectOption("crowded");
  await ada.sees("the park rules crowded could not be applied");
  await ada.shows(3);

  await ada.click([150, 35]);
  await ada.button("Delete").click();
  await ada.sees("Values of “zone” will not be passed on");
  await ada.button("Retire").click();
  await ada.sees(/went from [\d,]+ m² to [\d,]+ m²/);
  await ada.shows(4);
  await ada.click(LOT);
  await ada.button("Select its block").click();
  await ada.sees("Parent blocks");
});

test("typed text conflicts with a concurrent change, and a drop-down resets when its edit is cancelled", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  const road = server.at("road", [40, 70]).id;
  await ada.click([40, 70]);
  const name = ada.page.getByLabel("Name", { exact: true });
  await name.fill("Mill Lane");
  server.edit("Ben", { changeRoad: { road, name: "High Street" } });
  await ada.shows(2);
  await name.press("Enter");
  await ada.sees("Ben changed a road in revision 2");
  await eventually(async () => assert.equal(await name.inputValue(), "High Street"));

  const attributes = { use: "constructor" };
  const lots = server.run("query town --layer parcel --bbox 10,10,140,60").entities;
  server.edit("Ben", ...lots.map(({ id }) => ({ setAttributes: { parcel: id, attributes } })));
  await ada.shows(3);
  await ada.page.getByLabel("Colour by").selectOption("attributes.use");
  await ada.page.locator(".legend li", { hasText: "constructor" }).waitFor();
  await ada.click(LOT);
  await ada.sees("Created in");
  const method = ada.page.getByLabel("Method", { exact: true });
  const before = await method.inputValue();
  await method.selectOption({ label: "Park" });
  await ada.button("Cancel").click();
  await eventually(async () => assert.equal(await method.inputValue(), before));
  assert.equal(await ada.page.getByText("could not be drawn").count(), 0);
});

test("a hidden tab catches up, and a late tile does not show an old revision", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  const hide = (value) =>
    ada.page.evaluate((value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }, value);
  const ended = ada.page.waitForEvent("requestfailed", (request) => request.url().endsWith("/Watch"));
  await Promise.all([ended, hide(true)]);
  server.edit("Ben", { moveNode: { node: server.at("node", JUNCTION).id, to: { x: 164, y: 76 } } });
  await hide(false);
  await ada.shows(2);

  const [present, held] = [await ada.screenshot([158, 100]), []];
  await ada.page.route("**/tiles/1/**", (route) => held.push(route));
  const slider = ada.page.getByRole("slider", { name: "Revision" });
  await slider.fill("1");
  await eventually(() => assert.ok(held.length > 0));
  await slider.fill("2");
  const again = ada.page.waitForResponse("**/tiles/2/**");
  await Promise.all(held.map((route) => route.continue()));
  await again;
  await ada.shows(2);
  await eventually(async () => assert.equal(await ada.screenshot([158, 100]), present));
});

test("a dropped connection loses no edit and repeats none", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  let isLost = false;
  await ada.page.route("**/Undo", async (route) => {
    if (isLost) return route.continue();
    isLost = true;
    await route.fetch();
    await route.abort();
  });
  await ada.drag(JUNCTION, [165, 85]);
  await ada.shows(2);
  await ada.page.keyboard.press("Control+z");
  await ada.shows(3);
  await ada.sees("Saved");

  await server.kill();
  await ada.drag([300, 70], [315, 85]);
  await ada.sees("1 edit waiting");
  await server.serve();
  await ada.shows(4);
  await ada.sees("Saved");
  assert.deepEqual(
    server
      .run("log town")
      .map((commit) => commit.summary)
      .slice(0, 3),
    ["moveNode", "undo 2", "moveNode"],
  );
  assert.equal(await ada.page.getByRole("alert").count(), 0);
});

test("roads are drawn, bent, widened and copied, and parcels split, merged and restyled", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  let revision = 1;
  const commits = async (summary) => {
    await ada.shows(++revision);
    assert.equal(server.run("log town -n 1")[0].summary, summary);
  };

  await ada.page.locator("canvas").focus();
  await ada.page.keyboard.press("r");
  await ada.page.keyboard.press("Space");
  await ada.click([230, 143]);
  await ada.page.keyboard.press("Enter");
  await commits("addRoad");
  assert.deepEqual([server.run("stats town").nodes, server.run("stats town").roads], [10, 14], "both ends snapped");

  await ada.page.keyboard.press("Escape");
  await ada.click([40, 70]);
  await ada.page.getByRole("slider", { name: "Width", exact: true }).press("ArrowRight");
  await commits("setRoadWidth");
  await ada.drag([75, 70], [75, 82]);
  await commits("reshapeRoad");
  assert.equal(server.at("road", [75, 82]).road.width, 8.5);

  const { parcel } = server.at("parcel", [220, 20]);
  const [ring, lots] = [parcel.polygon.rings[0].coordinates, server.run("stats town").parcels];
  const centreX = ring.filter((_, index) => index % 2 === 0).reduce((sum, x) => sum + x) / (ring.length / 2);
  await ada.click([220, 20]);
  await ada.button("Split").click();
  await ada.click([centreX, -10]);
  await ada.click([centreX, 50]);
  await commits("splitParcel");
  assert.equal(server.run("stats town").parcels, lots + 1);
  await ada.click([centreX - 3, 20]);
  await ada.sees(server.at("parcel", [centreX - 3, 20]).id);
  await ada.page.keyboard.down("Shift");
  await ada.click([centreX + 3, 20]);
  await ada.page.keyboard.up("Shift");
  await ada.button("Merge").click();
  await ada.button("Retire").click();
  await commits("mergeParcels");
  await ada.button("Pin").click();
  await commits("pinParcel");
  await ada.page.getByRole("slider", { name: "Maximum floors" }).fill("9");
  await commits("setStyle");
  assert.equal(server.at("block", [220, 20]).block.style.maxFloors, 9);

  await ada.button("Select an area").click();
  await ada.drag([165, 85], [-15, -15]);
  await ada.sees("4 junctions");
  await ada.page.getByLabel("Move north").fill("-400");
  await ada.button("Apply to a copy").click();
  await commits("copy");
  assert.ok(server.at("node", [150, -330]));
});

test("a city is imported by dropping a file, forked, grown and downloaded", async (t) => {
  const server = await Server.start(t);
  const ada = await Window.open(t, browser, server, "Ada", "");
  await ada.sees("Start a city");
  const dataTransfer = await ada.page.evaluateHandle(() => {
    const [transfer, coordinates] = [
      new DataTransfer(),
      [
        [8, 50],
        [8.003, 50.001],
      ],
    ];
    const features = ["residential", "footway"].map((highway) => ({
      type: "Feature",
      properties: { highway },
      geometry: { type: "LineString", coordinates },
    }));
    transfer.items.add(new File([JSON.stringify({ type: "FeatureCollection", features })], "my town.geojson"));
    return transfer;
  });
  await ada.page.dispatchEvent(".app", "drop", { dataTransfer });
  await ada.page.getByRole("dialog").getByRole("button", { name: "Import" }).click();
  await ada.shows(1);
  await eventually(() => assert.match(ada.page.url(), /city=my-town&view=[\d.]+\/50\.000\d+\/8\.001/));
  await ada.sees("Left out: 1 footway.");
  const [saved] = await Promise.all([ada.page.waitForEvent("download"), ada.button("Save the list").click()]);
  const [entry] = JSON.parse(readFileSync(await saved.path(), "utf8")).features;
  assert.deepEqual([saved.suggestedFilename(), entry.properties.reason], ["my-town-report.geojson", "footway"]);

  await ada.button("Fork").click();
  await ada.page.getByLabel("City name").fill("town");
  await ada.page.keyboard.press("Enter");
  await ada.shows(2);
  await ada.button("Grow").click();
  await ada.page.getByLabel("Start from an example").selectOption("village");
  await ada.button("Move commuting earlier").click();
  await ada.button("Remove farming").click();
  await ada.button("Add a period").click();
  await ada.page.getByLabel("Years", { exact: true }).fill("0");
  await ada.button("Grow this city").click();
  await ada.sees("years is 0");
  await ada.page.getByLabel("Years", { exact: true }).fill("2");
  await ada.button("Grow this city").click();
  await ada.sees("period 2, from 1700");
  await ada.shows(19);
  assert.deepEqual(
    server.run("timeline town").periods.map((period) => period.name),
    ["commuting", "period 2"],
  );

  await ada.page.getByRole("slider", { name: "Year" }).fill("1650");
  await ada.shows(server.run("stats town --year 1650").revision);
  await ada.button("Download").first().click();
  const [download] = await Promise.all([
    ada.page.waitForEvent("download"),
    ada.button("All features (GeoJSON)").click(),
  ]);
  const roads = JSON.parse(readFileSync(await download.path())).features.filter(
    (feature) => feature.properties.kind === "road",
  );
  assert.equal(roads.length, server.run("stats town --year 1650").roads);
});

test("the brush raises buildings, and a slider's drag can be cancelled", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Ada");
  const meanHeight = () => server.run("morphology town").cells[0].meanHeight;
  const before = meanHeight();
  await ada.button("Paint buildings").click();
  await ada.page.getByRole("slider", { name: "Building height (m)" }).fill("60");
  await ada.drag([60, 35], [240, 35]);
  await ada.shows(2);
  assert.ok(meanHeight() > before + 5);

  await ada.button("Select").first().click();
  await ada.click(LOT);
  await ada.sees("Created in");
  const slider = ada.page.getByRole("slider", { name: "Minimum width" });
  const width = await slider.inputValue();
  await slider.hover();
  await ada.page.mouse.down();
  await ada.page.keyboard.press("Escape");
  await ada.page.mouse.up();
  assert.equal(await slider.inputValue(), width);

  await slider.fill("45");
  await ada.shows(3);
  assert.equal(server.run("stats town").revision, 3);
  await eventually(async () => assert.equal(await slider.inputValue(), "45", "the block's style stays visible"));
});

test("park rules are previewed as they are typed, and saved with the park", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const block = server.at("block", [75, 35]).id;
  server.edit("founder", { setPark: { block, rules: "woodland" } });
  const ada = await Window.open(t, browser, server, "Ada");
  await ada.button("Parks").click();
  await ada.click([75, 35]);
  const file = ada.page.getByLabel("Rule file");
  await eventually(async () => assert.match(await file.inputValue(), /A wood with narrow trails/));
  await ada.shows(2);
  const before = await ada.screenshot([60, 35]);

  await file.fill("Park --> select { set(type, water) Lake }");
  await ada.sees("Line 1, column 29");
  await file.fill('Park --> select { set(type, "water") Lake }');
  await eventually(async () => assert.notEqual(await ada.screenshot([60, 35]), before));
  assert.equal(server.run("stats town").revision, 2);
  await ada.button("Save").click();
  await server.reaches(3);
  assert.equal(server.at("park_region", [60, 35]).parkRegion.type, "water");
  await ada.shows(3);
  await ada.button("Undo").click();
  await eventually(async () => assert.match(await file.inputValue(), /A wood with narrow trails/));
});

test("with tokens required, the editor signs in, draws its tiles, and commits as the token's owner", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const ada = await Window.open(t, browser, server, "Mallory");
  const { secret } = server.run("token create Ada town=editor");
  await ada.page.reload();
  const signIn = async (text) => {
    await ada.page.getByLabel("Token").fill(text);
    await ada.button("Sign in").click();
  };
  await signIn("not a tökén");
  await ada.sees("unknown or revoked");
  const tile = ada.page.waitForResponse((response) => response.url().endsWith(".mvt"));
  await signIn(secret);
  assert.equal((await tile).status(), 200);
  await ada.sees("Sign out Ada");
  await ada.shows(1);
  await ada.click(LOT);
  await ada.button("Pin").click();
  await ada.shows(2);
  assert.equal(server.run(`log town --token ${secret}`)[0].author, "Ada");
});

test("a city is deleted once its name is typed, and the other window closes it", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const [ada, ben] = [await Window.open(t, browser, server, "Ada"), await Window.open(t, browser, server, "Ben")];
  for (const [typed, message] of [
    ["twon", "so it was not deleted"],
    ["town", "The city town has been deleted."],
  ]) {
    assert.equal(server.run("cities").length, 1);
    await ada.button("Delete city").click();
    await ada.page.getByLabel("Type the city's name to confirm").fill(typed);
    await ada.button("Delete").click();
    await ada.sees(message);
  }
  await ben.sees("The city town has been deleted.");
  await ben.sees("Start a city");
  assert.deepEqual(server.run("cities"), []);
});

test("a long integer is shown and edited with all its digits", async (t) => {
  const server = (await Server.start(t)).drawGrid();
  const { id } = server.at("parcel", LOT);
  server.edit("Ben", { setAttributes: { parcel: id, attributesJson: '{"apn": 123456789012345679}' } });
  const ada = await Window.open(t, browser, server, "Ada");
  await ada.click(LOT);
  const field = ada.page.getByLabel("apn", { exact: true });
  assert.equal(await field.inputValue(), "123456789012345679");
  await field.fill("123456789012345681");
  await field.press("Enter");
  await ada.shows(3);
  assert.equal(server.run("query town --where apn=123456789012345681").entities[0].id, id);
});
