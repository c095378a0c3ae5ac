import type { JsonObject } from "../protocol/json.js";
import type { Place } from "../registry/http-endpoint.js";
import type { Input } from "./parameters.js";
import { resolve } from "./references.js";
import type { RequestBody } from "./request-body.js";

/** Gives each input a field of one object, and says where in the request each field goes. */
export function flatten(
  document: JsonObject,
  parameters: Input[],
  body: RequestBody | undefined,
): { schema: JsonObject; fields: Record<string, Place> } {
  const inputs = [...parameters, ...(body?.inputs ?? [])];
  const named = new Map<string, Input>();
  const typeOf = ({ schema }: Input): string => String(resolve(document, schema).type);
  for (const input of inputs) {
    const holder = named.get(input.name);
    if (!holder) {
      named.set(input.name, input);
      continue;
    }
    let field = `${input.place.in === "member" ? "body" : input.place.in}_${input.name}`;
    while (named.has(field) || inputs.some(({ name }) => name === field)) field = `${field}_`;
    // `PUT /users/{id}` often wants the same id in its body, and a person should not have to give it twice.
    const repeatsPath = input.required && holder.place.in === "path" && typeOf(holder) === typeOf(input);
    const place = { ...input.place, name: input.name, ...(repeatsPath && { orElse: input.name }) };
    named.set(field, { ...input, place, required: input.required && !repeatsPath });
  }
  const fieldsWhere = (test: (input: Input) => boolean): string[] =>
    [...named].flatMap(([field, input]) => (test(input) ? field : []));
  const isMember = ({ place }: Input): boolean => place.in === "member";
  const besideMembers = body?.isOptional ? fieldsWhere((one) => isMember(one) && one.required) : [];
  const alternatives = body?.isOptional ? undefined : body?.alternatives;
  const schema: JsonObject = {
    type: "object",
    properties: Object.fromEntries([...named].map(([field, input]) => [field, input.schema])),
    required: fieldsWhere(({ required }) => required).filter((field) => !besideMembers.includes(field)),
    additionalProperties: body?.others ?? false,
  };
  if (besideMembers.length > 0)
    schema.dependentRequired = Object.fromEntries(fieldsWhere(isMember).map((field) => [field, besideMembers]));
  if (alternatives) {
    schema.anyOf = alternatives.map((names) => ({
      required: fieldsWhere((one) => isMember(one) && names.includes(one.name)),
    }));
  }
  const isUsual = ({ place }: Input): boolean => Object.keys(place).length === 1 && /path|member/.test(place.in);
  const placed = [...named].filter(([, input]) => !isUsual(input)).map(([field, { place }]) => [field, place]);
  return { schema, fields: Object.fromEntries(placed) };
}
