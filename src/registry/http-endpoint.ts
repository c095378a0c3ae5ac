import { z } from "zod";
import { digest } from "../protocol/digest.js";
import { loginIn } from "../protocol/secrets.js";
import { normalize } from "./names.js";

export const PLACEHOLDER = /\{([^{}]+)\}/g;
export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** Headers that frame the request or speak for the run. Neither a mapping nor a payload can set them. */
export const OWN_HEADER =
  /^(host|content-length|transfer-encoding|connection|upgrade|expect|(x-)?idempotency-key|x-correlation-id|x-actor|x-step|traceparent|tracestate)$/i;
export const CREDENTIAL_NAME = /auth|token|key|secret|cookie|pass|sig|credential|session/i;

const MAX_NAME_CHARS = 200;

/** Splits a URL template as text, since `new URL` would escape its braces. */
export function splitUrl(url: string): { origin: string; path: string; query: string } {
  const [, origin = "", path = "", query = ""] = /^(https?:\/\/[^/?#]*)([^?#]*)\??([^#]*)/i.exec(url) ?? [];
  return { origin, path, query };
}

export function placeholdersIn(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].map(([, name = ""]) => name);
}

const urlSchema = z
  .string()
  .refine((url) => !/[{}]/.test(splitUrl(url).origin), { abort: true, error: "cannot have a {field} in its host" })
  .refine((url) => URL.canParse(splitUrl(url).origin), "must be a URL such as https://host/orders/{id}");

const placeSchema = z.strictObject({
  /** `member` is a member of the body, and `body` is all of it. */
  in: z.enum(["path", "query", "header", "cookie", "member", "body"]),
  /** Its name in the request, if the payload has it under another. */
  name: z.string().optional(),
  /** OpenAPI's style. `json` writes the value as JSON text, and `file` as a file of a multipart body. */
  style: z
    .enum(["simple", "label", "matrix", "form", "spaceDelimited", "pipeDelimited", "deepObject", "json", "file"])
    .optional(),
  explode: z.boolean().optional(),
  /** The payload field that fills it if it has no value of its own. */
  orElse: z.string().optional(),
});

export const httpEndpointSchema = z.strictObject({
  method: z
    .string()
    .regex(/^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE)$/i, "must be GET, HEAD, POST, PUT, PATCH or DELETE"),
  /** A template, in which `{id}` is the payload's field of that name. */
  url: urlSchema,
  /** Sent with every request. They are never journaled, logged or shown. */
  headers: z
    .record(z.string(), z.string().regex(/^[\t -~]*$/, "must be printable ASCII, on one line"))
    .superRefine((headers, context) => {
      for (const name of Object.keys(headers).filter((one) => !HEADER_NAME.test(one) || OWN_HEADER.test(one)))
        context.addIssue({ code: "custom", path: [name], message: "is not a header that a mapping can set" });
    })
    .optional(),
  /** The body's media type. Unset, it is JSON for POST, PUT and PATCH. With `none` there is no body. */
  contentType: z.string().optional(),
  /** Where a payload field goes. Any other goes in the body or, if there is none, in the query. */
  fields: z.record(z.string(), placeSchema).optional(),
  /** The service's other URL templates for this method, which a value with a slash must not lead to. */
  otherUrls: z.array(z.string()).optional(),
});

export type HttpEndpoint = z.input<typeof httpEndpointSchema>;
export type Place = z.input<typeof placeSchema>;

/**
 * What plans, policies and the journal call an HTTP command's service. Nothing is published on it. It holds no part of
 * the URL, which may be a secret, and no two commands have the same.
 */
export function httpSubject(command: string, { method }: HttpEndpoint): string {
  const name = normalize(command)
    .replace(/[^\w /{}-]/gu, (char) => `%${char.codePointAt(0)?.toString(16)}%`)
    .replaceAll(" ", ".");
  return `http.${method.toLowerCase()}.${name.length > MAX_NAME_CHARS ? digest(name) : name}`;
}

/** For showing to an operator. */
export function withoutCredentials({ method, url, headers, contentType, fields }: HttpEndpoint): HttpEndpoint {
  const { origin, path } = splitUrl(url);
  const hidden = headers && Object.fromEntries(Object.keys(headers).map((name) => [name, "***"]));
  const shown = secretsIn({ method, url }).reduce((text, secret) => text.replaceAll(secret, "***"), path);
  return { method, url: new URL(origin).origin + shown, headers: hidden, contentType, fields };
}

const MIN_SECRET_CHARS = 6;

/** The configured values that are named like a credential, and long texts from the environment in the path or a header. */
export function secretsIn({ url, headers = {} }: HttpEndpoint): string[] {
  const { origin, path, query } = splitUrl(url);
  const { user: username, password = "" } = loginIn(new URL(origin));
  const named = [...Object.entries(headers), ...new URLSearchParams(query)]
    .filter(([name, value]) => CREDENTIAL_NAME.test(name) && !value.includes("{"))
    .flatMap(([, value]) => [value, value.replace(/^\w+ +/, "")]);
  const written = [path, query, ...Object.values(headers)].join("\n");
  const fromEnvironment = Object.entries(process.env).flatMap(([name, value = ""]) =>
    written.includes(value) && (CREDENTIAL_NAME.test(name) || /^(?!\/)(?=.*\d)[!-~]{12,}$/.test(value)) ? value : [],
  );
  const basic = username ? [password, Buffer.from(`${username}:${password}`).toString("base64")] : [];
  return [...new Set([...named, ...fromEnvironment, ...basic])].filter(({ length }) => length >= MIN_SECRET_CHARS);
}
