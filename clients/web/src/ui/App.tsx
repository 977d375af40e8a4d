import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { createCity, importFiles } from "../files";
import { createMap, isSettled } from "../map/view";
import { run, notify } from "../notices";
import { type Panel, city, panel, revision } from "../state";
import { CommitList } from "./CommitList";
import { FileButton } from "./controls";
import { Header } from "./Header";
import { HistoryBar } from "./HistoryBar";
import { Inspector } from "./Inspector";
import { Legend } from "./Legend";
import { Dialog, Messages } from "./Messages";
import { RulesPanel } from "./RulesPanel";
import { TimelineEditor } from "./TimelineEditor";
import { Hint, Toolbar } from "./Toolbar";

const PANELS: [Panel, string, () => JSX.Element][] = [
  ["inspect", "Inspect", Inspector],
  ["history", "History", CommitList],
  ["grow", "Grow", TimelineEditor],
  ["parks", "Parks", RulesPanel],
];

function MapView(): JSX.Element {
  const container = useRef<HTMLDivElement>(null);
  useEffect(() => {
    try {
      if (container.current) createMap(container.current);
    } catch (error) {
      notify(`The map needs WebGL, which this browser could not start. ${String(error).slice(0, 200)}`, true);
    }
  }, []);
  return <div class="map" ref={container} aria-busy={!isSettled.value} data-revision={revision.value} />;
}

function Stage(): JSX.Element {
  return (
    <main>
      <MapView />
      <Controls />
      <Messages />
    </main>
  );
}

function Controls(): JSX.Element {
  if (city.value) {
    return (
      <>
        <Toolbar />
        <Hint />
        <Legend />
        <HistoryBar />
      </>
    );
  }
  return (
    <div class="card welcome">
      <h2>Start a city</h2>
      <p>
        Drop an OpenStreetMap file here, or a road network or a cadastre as GeoJSON, a GeoPackage, FlatGeobuf,
        GeoParquet, CSV with WKT, or a Shapefile with its sidecar files.
      </p>
      <div class="row">
        <FileButton label="Choose a file…" onChoose={(files) => run(importFiles(files))} />
        <button onClick={() => run(createCity())}>Draw a city</button>
        <button onClick={() => (panel.value = "grow")}>Grow a city</button>
      </div>
    </div>
  );
}

function Sidebar(): JSX.Element {
  const Shown = PANELS.find(([name]) => name === panel.value)?.[2] ?? Inspector;
  return (
    <aside>
      <nav aria-label="Panels">
        {PANELS.map(([name, label]) => (
          <button aria-pressed={name === panel.value} onClick={() => (panel.value = name)}>
            {label}
          </button>
        ))}
      </nav>
      <div class="panel">
        <Shown />
      </div>
    </aside>
  );
}

export function App(): JSX.Element {
  const isDropping = useSignal(false);
  const onDragOver = (event: DragEvent): void => {
    isDropping.value = event.dataTransfer?.types.includes("Files") ?? false;
    if (isDropping.value) event.preventDefault();
  };
  const onDrop = (event: DragEvent): void => {
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    isDropping.value = false;
    run(importFiles([...event.dataTransfer.files]));
  };
  return (
    <div
      class={isDropping.value ? "app dropping" : "app"}
      onDragOver={onDragOver}
      onDragLeave={() => (isDropping.value = false)}
      onDrop={onDrop}
    >
      <Header />
      <Stage />
      <Sidebar />
      <Dialog />
    </div>
  );
}
