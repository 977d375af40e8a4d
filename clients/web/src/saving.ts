// Saves files through the browser's downloads.
import type { FileChunk } from "#proto/files";
import { collect } from "./api";
import { notify, task } from "./notices";

export function save(name: string, parts: BlobPart[]): void {
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(new Blob(parts)),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Saves the file that a call streams. Until it ends, a notice lets the user stop the call. */
export async function saveStream(
  name: string,
  call: (options: { signal: AbortSignal }) => AsyncIterable<FileChunk>,
): Promise<void> {
  const controller = new AbortController();
  task.value = { text: `Exporting ${name}`, cancel: () => controller.abort() };
  try {
    const chunks = await collect(call(controller));
    chunks.filter((chunk) => chunk.warning).forEach((chunk) => notify(`Note: ${chunk.warning}.`));
    save(
      name,
      chunks.map((chunk) => new Uint8Array(chunk.data)),
    );
  } finally {
    task.value = undefined;
  }
}
