import { readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { commandsFromOpenApi } from "../../src/openapi/index.js";
import { jsonSchemaContract } from "../../src/registry/json-schema-contract.js";
import { encodeRequest } from "../../src/targets/http/encode-request.js";
import { cli, folderWith, startDev } from "../support/cli.js";
import { registryOf } from "../support/stage.js";
import { startWebService } from "../support/web-service.js";

const baseUrl = "http://127.0.0.1:1/v1/";
const documentOf = (paths, schemas = {}) => ({ openapi: "3.0.3", paths, components: { schemas } });
const bodyOf = (schema, type = "application/json", more = {}) => ({ content: { [type]: { schema, ...more } } });
const string = { type: "string" };

async function requestFor(path, operation, payload, schemas = {}) {
  const [mapping] = await commandsFromOpenApi(documentOf({ [path]: { post: operation } }, schemas), { baseUrl });
  const violations = await jsonSchemaContract(structuredClone(mapping.requestSchema)).check(payload);
  if (violations.length > 0) return violations.map(({ path }) => path.join("."));
  const call = { request: { payload }, correlationId: "c", idempotencyKey: "k", step: 1 };
  return encodeRequest(mapping.http, call, () => []);
}

it("offers every operation of the example documents, with a valid contract and each path field", async () => {
  const skipped = [];
  let count = 0;
  for (const folder of ["3.0", "3.1"].map((version) => `node_modules/@readme/oas-examples/${version}/json`)) {
    for (const name of readdirSync(folder).filter((one) => one.endsWith(".json"))) {
      const text = readFileSync(`${folder}/${name}`, "utf8");
      const mappings = await commandsFromOpenApi(text, { baseUrl, onSkip: (one) => skipped.push(one) });
      count += registryOf(...mappings).list().length;
      for (const { http, requestSchema } of mappings) {
        const { fields } = jsonSchemaContract(structuredClone(requestSchema));
        expect(fields).toEqual(expect.arrayContaining([...http.url.matchAll(/\{(.*?)\}/g)].map(([, field]) => field)));
      }
    }
  }
  expect([skipped, count > 500]).toEqual([[], true]);
});

it.each([
  [{}, ["a b", "c,d"], "?x=a%20b&x=c%2Cd"],
  [{ explode: false }, ["a", "c,d"], "?x=a,c%2Cd"],
  [{ style: "pipeDelimited" }, [1, 2], "?x=1%7C2"],
  [{ style: "spaceDelimited" }, [1, 2], "?x=1%202"],
  [{}, { a: 1, b: "&" }, "?a=1&b=%26"],
  [{ style: "deepObject" }, { a: { b: [1] } }, "?x%5Ba%5D%5Bb%5D%5B0%5D=1"],
  [{ content: { "application/json": {} } }, { a: 1 }, "?x=%7B%22a%22%3A1%7D"],
  [{ in: "path", style: "matrix", explode: true }, [1, 2], "/;x=1;x=2"],
  [{ in: "path", style: "label" }, [1, 2], "/.1,2"],
  [{ in: "path", explode: true }, { a: 1, b: 2 }, "/a=1,b=2"],
])("writes a parameter with %j", async (fields, x, ending) => {
  const parameter = { name: "x", in: "query", ...fields };
  const request = await requestFor(parameter.in === "path" ? "/a/{x}" : "/a", { parameters: [parameter] }, { x });
  expect([request.path, request.body]).toEqual([`/v1/a${ending}`, undefined]);
});

it("writes forms, files, lists and text as the document says", async () => {
  const schema = { properties: { a: string, o: { type: "object" }, f: { type: "string", format: "binary" } } };
  const send = (requestBody, payload) => requestFor("/a", { requestBody }, payload);
  expect((await send(bodyOf(schema, "application/x-www-form-urlencoded"), { a: "1&2", o: { b: 1 } })).body).toBe(
    "a=1%262&o=%7B%22b%22%3A1%7D",
  );
  const { body, headers } = await send(bodyOf(schema, "multipart/form-data"), { a: "é", f: "text" });
  const form = await new Response(body, { headers }).formData();
  expect([form.get("a"), await form.get("f").text()]).toEqual(["é", "text"]);
  expect((await send(bodyOf({ type: "array" }), { body: [1] })).body).toBe("[1]");
  expect((await send(bodyOf(string, "text/plain"), { body: "hi" })).body).toBe("hi");
});

it("keeps a path field and a body field of one name apart", async () => {
  const operation = { requestBody: bodyOf({ properties: { id: string }, required: ["id"] }) };
  expect(await requestFor("/u/{id}", operation, { id: "a", body_id: "b" })).toMatchObject({
    path: "/v1/u/a",
    body: '{"id":"b"}',
  });
  expect((await requestFor("/u/{id}", operation, { id: "a" })).body).toBe('{"id":"a"}');
});

it("follows circular and composed schemas, and leaves out what is read-only", async () => {
  const node = { $ref: "#/components/schemas/Node" };
  const id = { type: "integer", readOnly: true };
  const Node = { properties: { id, name: { ...string, nullable: true }, next: node }, required: ["id", "name"] };
  const operation = { requestBody: bodyOf({ allOf: [node, { properties: { kind: { enum: [] } } }] }) };
  expect(await requestFor("/a", operation, { name: null, next: { next: { name: 1 } }, id: 1 }, { Node })).toEqual([
    "id",
    "next.name",
    "next.next.name",
  ]);
});

it("reports an operation that it cannot offer, and goes on", async () => {
  const paths = { "/a": { get: {}, post: { operationId: "bad", requestBody: bodyOf({ $ref: "other.yaml#/A" }) } } };
  const skipped = [];
  const mappings = await commandsFromOpenApi(documentOf(paths), { baseUrl, onSkip: (one) => skipped.push(one) });
  expect(mappings).toMatchObject([{ command: "GET /a", idempotent: true }]);
  expect(skipped).toEqual([{ operation: "bad", reason: "other.yaml#/A is outside the document, and is not read" }]);
  await expect(commandsFromOpenApi(documentOf(paths))).rejects.toThrow("baseUrl: is required");
  await expect(commandsFromOpenApi(documentOf(paths), { baseUrl, tags: ["x"] })).rejects.toThrow('has no "x"');
  await expect(commandsFromOpenApi({ swagger: "2.0" })).rejects.toThrow("Convert it");
});

it("goes from a file to a reply with init and dev, by an operation's summary", async () => {
  const { url, requests } = await startWebService();
  const cwd = folderWith({
    "api.json": documentOf({ "/pets/{id}": { get: { operationId: "x1", summary: "Show a pet." } } }),
  });
  expect((await cli(["init", "--openapi", "api.json", "--base-url", url], { cwd })).stdout).toContain("1 of 1");
  const { nats } = await startDev(undefined, { cwd });
  expect((await cli(["send", "show a pet id=7", "--json", "-s", nats])).json().data).toEqual({ ok: 1 });
  expect(requests).toMatchObject([{ method: "GET", url: "/pets/7" }]);
});

it("shows no credential in check", async () => {
  const openapi = {
    file: "api.json",
    base_url: "http://u:pa55word@127.0.0.1:1?key=pa55word",
    headers: { a: "pa55word" },
  };
  const cwd = folderWith({ "api.json": documentOf({ "/a": { get: {} } }), "gateway.yaml": { openapi } });
  const { stdout } = await cli(["check", "gateway.yaml", "--json"], { cwd });
  expect([stdout.includes("127.0.0.1:1/a"), stdout.includes("pa55word")]).toEqual([true, false]);
});
