import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import { messageOf } from "../protocol/text.js";
import { PLACEHOLDER } from "../registry/http-endpoint.js";
import { normalize } from "../registry/names.js";
import { entriesOf, listOf, resolve } from "./references.js";

const METHODS = ["get", "head", "post", "put", "patch", "delete", "options", "trace"];

export interface Operation {
  command: string;
  method: string;
  path: string;
  /** Absent if neither the caller nor the document gives a whole address. */
  url: string | undefined;
  tags: string[];
  /** The path item's first. */
  parameters: Json[];
  written: JsonObject;
}

/** Every operation of a document, each with a name of its own. `onFault` hears of a path that cannot be read. */
export function operationsOf(
  document: JsonObject,
  baseUrl: string | undefined,
  onFault: (path: string, reason: string) => void,
): Operation[] {
  const taken = new Set<string>();
  const itemOf = (path: string, given: Json): JsonObject => {
    try {
      return path.startsWith("x-") ? {} : resolve(document, given);
    } catch (error) {
      onFault(path, messageOf(error));
      return {};
    }
  };
  return entriesOf(document.paths).flatMap(([path, given]) => {
    const item = itemOf(path, given);
    return entriesOf(item).flatMap(([key, written]) => {
      if (!METHODS.includes(key) || !isObject(written)) return [];
      const method = key.toUpperCase();
      const id = String(written.operationId ?? "").trim();
      let command = id && !taken.has(normalize(id)) ? id : `${id} ${method} ${path}`.trim();
      while (taken.has(normalize(command))) command = `${command} ${taken.size}`;
      taken.add(normalize(command));
      const base = baseUrl ?? serverOf([written, item, document]);
      // Some documents tell operations apart by a fragment, or list the query in the path as `{?a,b}`.
      const route = path.replace(/#.*|\{[?&][^}]*\}/g, "").replace(/^\/?/, "/");
      const [prefix = "", query] = base?.split("?") ?? [];
      const url =
        base && prefix.replace(/\/+$/, "") + route + (query ? `${route.includes("?") ? "&" : "?"}${query}` : "");
      const parameters = [...listOf(item.parameters), ...listOf(written.parameters)];
      return { command, method, path, url, tags: listOf(written.tags).map(String), parameters, written };
    });
  });
}

/** The first whole address of the nearest part that lists servers, with its variables' defaults. */
function serverOf(parts: JsonObject[]): string | undefined {
  const servers = parts.map((part) => listOf(part.servers)).find((list) => list.length > 0) ?? [];
  return servers
    .map((server) =>
      String(valueAt(server, ["url"])).replace(PLACEHOLDER, (whole, name: string) =>
        String(valueAt(server, ["variables", name, "default"]) ?? whole),
      ),
    )
    .find((url) => /^https?:\/\/[^{}]+$/i.test(url));
}
