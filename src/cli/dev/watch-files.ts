import { existsSync, statSync } from "node:fs";
import { parseEnv } from "node:util";
import { pathsRead, readText } from "../../document/read-text.js";
import { sleep } from "../../time/wait.js";

/** Polling sees every editor's way of saving, on every kind of file system. */
const POLL_MS = 200;

/** Calls `onChange` whenever a file that has been read changes, one call at a time, until the signal aborts. */
export async function watchFiles(onChange: () => Promise<void>, signal: AbortSignal): Promise<void> {
  const stamps = new Map<string, string>();
  const look = (): boolean => {
    const changed = [...pathsRead].filter((path) => {
      const { mtimeMs, size, ino } = statSync(path, { throwIfNoEntry: false }) ?? {};
      const [before, now] = [stamps.get(path), `${mtimeMs} ${size} ${ino}`];
      stamps.set(path, now);
      return before !== undefined && before !== now;
    });
    return changed.length > 0;
  };
  // A file may be saved in several writes, so it has to be still for one look.
  for (let isDue = false; !signal.aborted; await sleep(POLL_MS, signal).catch(() => {})) {
    const hasChanged = look();
    if (isDue && !hasChanged) await onChange();
    isDue = hasChanged || look();
  }
}

const fromFile = new Set<string>();

/** Sets the variables of a `.env` file, if there is one. Those of the real environment win. */
export function loadEnvFile(path: string): void {
  pathsRead.add(path);
  for (const name of fromFile) delete process.env[name];
  for (const [name, value] of Object.entries(existsSync(path) ? parseEnv(readText(path, "variables")) : {})) {
    if (name in process.env) continue;
    process.env[name] = value;
    fromFile.add(name);
  }
}
