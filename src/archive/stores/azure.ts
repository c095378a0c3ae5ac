import { buffer } from "node:stream/consumers";
import { importPeer } from "../../protocol/optional-peer.js";
import { type Bucket, objectStore } from "./object-store.js";
import type { ReadableStore } from "./store.js";

/** The last release that supports Node 20. */
const INSTALL = "@azure/storage-blob@12.32";
const SETTING = "AZURE_STORAGE_CONNECTION_STRING";

/** `az://container/prefix`, in the account of `AZURE_STORAGE_CONNECTION_STRING`. It needs `@azure/storage-blob`. */
export function azureStore(url: string): ReadableStore {
  return objectStore(url, "az", openContainer);
}

async function openContainer(name: string): Promise<Bucket> {
  const { ContainerClient } = await importPeer(INSTALL, "Azure", () => import("@azure/storage-blob"));
  const connection = process.env[SETTING]?.trim();
  if (!connection) throw new Error(`az://${name} needs the variable ${SETTING}.`);
  let container: InstanceType<typeof ContainerClient>;
  try {
    // The archiver retries too, and the client's own pauses would add minutes before an outage is reported.
    container = new ContainerClient(connection, name, { retryOptions: { maxTries: 2, retryDelayInMs: 200 } });
  } catch {
    throw new Error(`${SETTING} is not a connection string of a storage account.`);
  }
  return {
    put: (key, bytes, abortSignal) => container.getBlockBlobClient(key).upload(bytes, bytes.length, { abortSignal }),
    async get(key, abortSignal) {
      const { readableStreamBody } = await container.getBlobClient(key).download(0, undefined, { abortSignal });
      return readableStreamBody ? buffer(readableStreamBody) : new Uint8Array();
    },
    async page(prefix, continuationToken, abortSignal) {
      const pages = container.listBlobsFlat({ prefix, abortSignal }).byPage({ continuationToken, maxPageSize: 1000 });
      for await (const { segment, continuationToken: next } of pages)
        return { keys: segment.blobItems.map((blob) => blob.name), next };
      return { keys: [] };
    },
    isUnpermitted: (error) => /^Authorization(Permission|ResourceType)Mismatch$/.test(Object(error).code),
  };
}
