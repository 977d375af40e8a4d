import "maplibre-gl/dist/maplibre-gl.css";
import "./ui/editor.css";
import { render } from "preact";
import { keepAddress, readAddress } from "./address";
import { run } from "./notices";
import { listCities, open } from "./session";
import { cities } from "./state";
import { App } from "./ui/App";

async function start(): Promise<void> {
  const namesCity = readAddress();
  keepAddress();
  render(<App />, document.body);
  await listCities();
  if (!namesCity) open(cities.value[0] ?? "");
}

run(start());
