import { createReadStream } from "node:fs";
import { mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { ReadableStore } from "./store.js";

const STAGING = ".staging";

/** A folder on this machine, which several archivers may share. */
export function folderStore(folder: string): ReadableStore {
  const root = resolve(folder);
  const staging = join(root, STAGING);
  // What a crash left. If it is a live archiver's after all, that one's rename fails and it writes the file again.
  const sweep = (): Promise<unknown> =>
    readdir(staging)
      .then((names) => Promise.all(names.map((name) => rm(join(staging, name), { force: true }))))
      .catch(() => {});
  let swept: Promise<unknown> | undefined;
  return {
    async check() {
      await mkdir(root, { recursive: true });
      swept ??= sweep();
      await swept;
    },
    async *list() {
      for (const entry of await readdir(root, { recursive: true, withFileTypes: true })) {
        const path = relative(root, join(entry.parentPath, entry.name)).replaceAll(sep, "/");
        if (!entry.isDirectory() && !path.startsWith(`${STAGING}/`)) yield path;
      }
    },
    read: async (path) => createReadStream(join(root, path)),
    async put(path, bytes) {
      const target = resolve(root, path);
      const inside = relative(root, target);
      if (inside === "" || inside.split(sep)[0] === ".." || isAbsolute(inside))
        throw new Error(`${path} is outside ${root}.`);
      swept ??= sweep();
      await swept;
      await Promise.all([staging, dirname(target)].map((one) => mkdir(one, { recursive: true })));
      const draft = join(staging, crypto.randomUUID());
      try {
        await writeSynced(draft, bytes);
        await rename(draft, target);
      } finally {
        await rm(draft, { force: true });
      }
      await syncFolders(dirname(target), root);
    },
  };
}

async function writeSynced(path: string, bytes: Uint8Array): Promise<void> {
  const file = await open(path, "wx");
  try {
    await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** A name is safe from a power failure only once its folder is synced. Windows has no way to ask for that. */
async function syncFolders(folder: string, root: string): Promise<void> {
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
  if (folder !== root) await syncFolders(dirname(folder), root);
}
