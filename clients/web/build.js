// Generates TypeScript from the .proto files, and bundles the editor into dist. The optional argument is the directory
// that contains the .proto files.
import { execFileSync } from "node:child_process";
import { cpSync, rmSync } from "node:fs";
import { build } from "esbuild";

const protos = process.argv[2] ?? "../../proto";
const plugin = [process.execPath, "node_modules/@bufbuild/protoc-gen-es/bin/protoc-gen-es"];
const template = { version: "v2", clean: true, plugins: [{ local: plugin, out: "generated", opt: "target=ts" }] };
const buf = ["node_modules/@bufbuild/buf/bin/buf", "generate", protos, "--template", JSON.stringify(template)];
execFileSync(process.execPath, buf, { stdio: "inherit" });

rmSync("dist", { recursive: true, force: true });
cpSync("public", "dist", { recursive: true });
await build({
  entryPoints: { editor: "src/main.tsx", worker: "node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs" },
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  legalComments: "linked",
});
