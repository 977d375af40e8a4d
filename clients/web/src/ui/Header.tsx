import type { JSX } from "preact";
import { isOffline, token } from "../api";
import { unsaved } from "../editing";
import { DOWNLOADS, createCity, deleteCity, download, forkCity, importFiles } from "../files";
import { count, run, notify } from "../notices";
import { downloadSchedule } from "../schedule";
import { listCities, open } from "../session";
import { isSignedIn, signOut } from "../auth";
import { author, cities, city, head, pastRevision } from "../state";
import { Field, FileButton, Input } from "./controls";

function Status(): JSX.Element {
  const waiting = unsaved.value > 0 ? ` ${count(unsaved.value, "edit")} waiting.` : "";
  const text = isOffline.value ? `Reconnecting…${waiting}` : waiting ? "Saving…" : "Saved";
  return (
    <span role="status" class={isOffline.value ? "status offline" : "status"}>
      {text}
    </span>
  );
}

function Downloads(): JSX.Element {
  const tiles = new URL(`cities/${encodeURIComponent(city.value)}/tiles.json`, location.href);
  if (pastRevision.value !== undefined) tiles.searchParams.set("at", String(pastRevision.value));
  if (isSignedIn.value) tiles.searchParams.set("token", token.value);
  return (
    <>
      <button popovertarget="downloads" disabled={!head.value}>
        Download
      </button>
      <div id="downloads" class="card menu" popover="auto">
        {DOWNLOADS.map((kind) => (
          <button popovertarget="downloads" onClick={() => run(download(kind))}>
            {kind.label}
          </button>
        ))}
        <button popovertarget="downloads" onClick={() => run(downloadSchedule())}>
          Land acquisition schedule…
        </button>
        <a href={tiles.href} target="_blank">
          TileJSON for QGIS{isSignedIn.value && " (includes your token)"}
        </a>
      </div>
    </>
  );
}

export function Header(): JSX.Element {
  const names = [...new Set([...cities.value, city.value])].filter(Boolean);
  const rename = (name: string): void => {
    if (name.trim()) author.value = name.trim();
    else notify(`Your name cannot be empty, so it is still ${author.value}.`);
  };
  return (
    <header>
      <h1>
        <img src="icon.svg" alt="" />
        Platbook
      </h1>
      <select
        aria-label="City"
        value={city.value}
        disabled={names.length === 0}
        onFocus={() => run(listCities())}
        onChange={({ currentTarget }) => open(currentTarget.value)}
      >
        {names.map((name) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <button onClick={() => run(createCity())}>New</button>
      <button disabled={!head.value} onClick={() => run(forkCity())}>
        Fork
      </button>
      <button disabled={!head.value} onClick={() => run(deleteCity())}>
        Delete city
      </button>
      <FileButton label="Import" onChoose={(files) => run(importFiles(files))} />
      <Downloads />
      <Status />
      {isSignedIn.value ? (
        <button onClick={signOut}>Sign out {author.value}</button>
      ) : (
        <Field label="Your name">
          <Input value={author.value} maxLength={50} onChange={rename} />
        </Field>
      )}
    </header>
  );
}
