import { z } from "zod";
import { loginIn } from "../protocol/secrets.js";

export const baseUrlSchema = z.url({ protocol: /^https?$/ });
/** `fetch` would quote a value that it cannot put into a header. */
export const apiKeySchema = z
  .string()
  .trim()
  .regex(/^[!-~]*$/, "must be printable ASCII");
export const headersSchema = z.record(
  z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "is no header's name"),
  z
    .string()
    .trim()
    .regex(/^[ -~]*$/, "must be printable ASCII"),
);

/** Where a provider's API is, and what every call to it carries. */
export interface Access {
  /** The address of a path such as `/models`. The base URL's query stays at the end. */
  urlOf(path: string): string;
  headers: Record<string, string>;
}

/** `fetch` refuses a URL with a user and password, so they move into a header for basic authentication. */
export function accessTo(baseUrl: string, given: Record<string, string>, rootOf = (path: string) => path): Access {
  const url = new URL(baseUrl);
  const headers = Object.fromEntries(Object.entries(given).map(([name, value]) => [name.toLowerCase(), value]));
  const { user = "", password = "" } = loginIn(url);
  if (user + password !== "") {
    if (headers.authorization) {
      throw new TypeError(
        "Invalid baseUrl: a URL cannot hold credentials beside apiKey, since both need the Authorization header.",
      );
    }
    headers.authorization = `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
  }
  const root = url.origin + rootOf(url.pathname.replace(/\/+$/, ""));
  return { urlOf: (path) => root + path + url.search, headers };
}
