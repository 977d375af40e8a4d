// Test helpers that run the real server binary and open browser windows on it. The environment variables PLATBOOK and
// CHROMIUM override the paths of the two programs.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const BINARY = process.env.PLATBOOK ?? resolve(import.meta.dirname, "../../../target/debug/platbook");
const METRES_PER_DEGREE = 111_319.4908;
const ZOOM = 17;
const METRES_PER_PIXEL = (360 * METRES_PER_DEGREE) / (512 * 2 ** ZOOM);
const TIMEOUT_MS = 60_000;

export function launch() {
  const executablePath = process.env.CHROMIUM ?? "/usr/bin/chromium";
  return chromium.launch({ executablePath, args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"] });
}

/** Retries `check` until it stops throwing, or until the timeout. */
export async function eventually(check) {
  for (const deadline = Date.now() + TIMEOUT_MS; ; await new Promise((done) => setTimeout(done, 100))) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export class Server {
  folder = mkdtempSync(join(tmpdir(), "platbook-"));
  url = "http://127.0.0.1:0";
  log = "";

  static async start(test) {
    const server = new Server();
    test.after(async () => {
      await server.kill();
      rmSync(server.folder, { recursive: true });
      assert.doesNotMatch(server.log, /because of an internal error/, "a panic became a fallback");
    });
    await server.serve();
    return server;
  }

  /** Starts the server. After a restart, it listens on the same port as before. */
  async serve() {
    const flags = ["--db", this.folder, "--json", "serve", "--listen", new URL(this.url).host, "--verbosity", "warn"];
    this.process = spawn(BINARY, flags, { stdio: ["ignore", "pipe", "pipe"] });
    this.process.stderr.setEncoding("utf8").on("data", (text) => {
      this.log += text;
      process.stderr.write(text);
    });
    this.exited = once(this.process, "close");
    const [greeting] = await once(createInterface(this.process.stdout), "line");
    this.url = JSON.parse(greeting).url;
  }

  async kill() {
    this.process.kill("SIGKILL");
    await this.exited;
  }

  run(line, input) {
    return JSON.parse(
      execFileSync(BINARY, ["--server", this.url, "--json", ...line.split(" ")], { input, stdio: "pipe" }),
    );
  }

  edit(author, ...ops) {
    return this.run(`edit town - --author ${author}`, JSON.stringify({ ops }));
  }

  at(kind, [x, y]) {
    return this.run(`query town --layer ${kind} --point ${x},${y}`).entities?.[0];
  }

  reaches(revision) {
    return eventually(() => assert.equal(this.run("stats town").revision, revision));
  }

  /** Draws a grid of two by two blocks, each 150 by 70 m. */
  drawGrid() {
    const road = (...points) => ({ addRoad: { points: points.map(([x, y]) => ({ x, y })) } });
    this.edit(
      "founder",
      ...[0, 150, 300].map((x) => road([x, 0], [x, 140])),
      ...[0, 70, 140].map((y) => road([0, y], [300, y])),
    );
    return this;
  }
}

/** A browser window on a city that is not georeferenced. Any script error or external request fails its test. */
export class Window {
  centre = [150, 70];

  static async open(test, browser, server, author, city = "town") {
    const window = new Window();
    const context = await browser.newContext({ viewport: { width: 1100, height: 640 } });
    const errors = [];
    test.after(async () => {
      await context.close();
      assert.deepEqual(errors, []);
    });
    await context.addInitScript((name) => localStorage.setItem("platbook.author", name), author);
    const page = (window.page = await context.newPage());
    page.setDefaultTimeout(TIMEOUT_MS);
    page.on("pageerror", (error) => errors.push(error.message));
    page.on(
      "request",
      (request) =>
        request
          .url()
          .replace(/^blob:/, "")
          .startsWith(server.url) || errors.push(request.url()),
    );
    const [lon, lat] = window.centre.map((metres) => metres / METRES_PER_DEGREE);
    await page.goto(city ? `${server.url}/#city=${city}&view=${ZOOM}/${lat}/${lon}` : server.url);
    if (city) await window.shows(server.run(`stats ${city}`).revision);
    return window;
  }

  /** Waits until the revision is drawn and its entities can be picked. */
  shows(revision) {
    return this.page.locator(`.map[data-revision="${revision}"][aria-busy="false"]`).waitFor();
  }

  async pixel([x, y]) {
    const box = await this.page.locator("canvas").boundingBox();
    return [
      box.x + box.width / 2 + (x - this.centre[0]) / METRES_PER_PIXEL,
      box.y + box.height / 2 - (y - this.centre[1]) / METRES_PER_PIXEL,
    ];
  }

  async click(position) {
    await this.page.mouse.click(...(await this.pixel(position)));
  }

  /** Drags the mouse between two positions, and runs `meanwhile` before releasing the button. */
  async drag(from, to, meanwhile) {
    await this.page.mouse.move(...(await this.pixel(from)));
    await this.page.mouse.down();
    await this.page.mouse.move(...(await this.pixel(to)), { steps: 3 });
    await meanwhile?.();
    await this.page.mouse.up();
  }

  /** Returns a screenshot of the map around a position, encoded as base64. */
  async screenshot(position) {
    const [x, y] = await this.pixel(position);
    return (
      await this.page.screenshot({ clip: { x: Math.round(x) - 12, y: Math.round(y) - 12, width: 24, height: 24 } })
    ).toString("base64");
  }

  button(name) {
    return this.page.getByRole("button", { name, exact: true });
  }

  sees(text) {
    return this.page.getByText(text).first().waitFor();
  }
}
