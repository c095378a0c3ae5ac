import { azureStore } from "./azure.js";
import { folderStore } from "./folder.js";
import { s3Store } from "./s3.js";
import type { ReadableStore } from "./store.js";

export function schemeOf(location: string): string | undefined {
  return /^([a-z][\w+.-]+):\/\//i.exec(location)?.[1]?.toLowerCase();
}

/** The store at `s3://bucket/prefix`, at `az://container/prefix`, or in a folder. */
export function openStore(location: string): ReadableStore {
  const scheme = schemeOf(location);
  if (scheme === undefined) return folderStore(location);
  if (scheme === "s3") return s3Store(location);
  if (scheme === "az") return azureStore(location);
  throw new TypeError(
    `An archive cannot be at ${scheme}://. Give a folder, s3://bucket/prefix or az://container/prefix.`,
  );
}
