import { TerminalError } from "../../protocol/failure.js";
import { PLACEHOLDER, placeholdersIn, splitUrl } from "../../registry/http-endpoint.js";

/**
 * Fills a URL template's path and query. `textOf` gives a field's escaped text.
 * @throws TerminalError if a value would lead to another route than the template's.
 */
export function fillUrl(
  url: string,
  textOf: (field: string) => string,
  otherUrls: () => string[],
): { path: string; query: string } {
  const { origin, path: template, query } = splitUrl(url);
  const fill = (part: string): string =>
    part.replace(PLACEHOLDER, (_, field: string) => textOf(field)).replace(/[^!-~]+/g, encodeURIComponent);
  const segments = template.split("/").map((segment) => {
    const fields = placeholdersIn(segment);
    const filled = fill(segment);
    // Servers and proxies resolve dot segments, and some of them do so after they have decoded the path.
    const hasDots = filled.split(/%2F|%5C/i).some((piece) => /^\.\.?($|%3B)/.test(piece));
    if (fields.some((field) => hasDots || textOf(field) === "")) throw routeChange(fields);
    return filled;
  });
  const path = segments.join("/") || "/";
  // Some servers, such as uvicorn, decode an escaped slash before they choose the route.
  const slashed = placeholdersIn(template).filter((field) => /%2F/i.test(textOf(field)));
  const decoded = origin + path.replace(/%2F/gi, "/");
  if (slashed.length > 0 && otherUrls().some((other) => matches(other, decoded))) throw routeChange(slashed);
  return { path, query: fill(query) };
}

function matches(template: string, url: string): boolean {
  const { origin, path } = splitUrl(template);
  const [wanted, given] = [origin + path, url].map((text) => text.replace(/\/$/, "").split("/"));
  return wanted?.length === given?.length && !!wanted?.every((part, at) => part.includes("{") || part === given?.[at]);
}

function routeChange(fields: string[]): TerminalError {
  const message = `The value of ${fields.join(" and ")} would lead to another address of the service, so nothing was sent.`;
  return new TerminalError("invalid_command", message);
}
