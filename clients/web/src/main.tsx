import "maplibre-gl/dist/maplibre-gl.css";
import "./ui/editor.css";
import { render } from "preact";
import { syncUrl, readUrl } from "./url";
import { run } from "./notices";
import { listCities, open } from "./session";
import { signIn } from "./auth";
import { cities } from "./state";
import { App } from "./ui/App";
import { Dialog, Messages } from "./ui/Messages";

async function start(): Promise<void> {
  render(
    <>
      <Messages />
      <Dialog />
    </>,
    document.body,
  );
  await signIn();
  const namesCity = readUrl();
  syncUrl();
  render(<App />, document.body);
  await listCities();
  if (!namesCity) open(cities.value[0] ?? "");
}

run(start());
