import { isDeepStrictEqual } from "node:util";
import type { CommandMapping } from "nats-command-gateway";
import { z } from "zod";
import { type JsonObject, jsonObjectSchema } from "../../../src/protocol/json.js";
import { type Request, readLines } from "../cases.js";

const COMPLETE = 40;
const WITHHELD = 20;
const TUNING_EVERY = 5;

export interface Case {
  mapping: CommandMapping;
  text: string;
  /** Absent if a needed value is withheld, so that no payload is right. */
  payload?: JsonObject;
}

const madeUpSchema = z.object({ kind: z.string(), text: z.string(), request_schema: jsonObjectSchema });

/** Sixty cases, evenly spaced through the files. Every fifth is for tuning, and the others are for reporting. */
export function sample(catalog: CommandMapping[], requests: Request[], madeUpPath: string, isTuning: boolean): Case[] {
  const complete = requests.flatMap(({ command, text, payload }) => {
    const mapping = catalog.find((one) => one.command === command);
    return mapping ? { mapping, text, payload } : [];
  });
  const withheld = readLines(madeUpPath, madeUpSchema)
    .filter(({ kind }) => kind === "withheld")
    .map(({ text, request_schema: requestSchema }) => {
      const unnamed = { command: "do_request", requestSubject: "do.req", requestReply: true, requestSchema };
      return { text, mapping: catalog.find((one) => isDeepStrictEqual(one.requestSchema, requestSchema)) ?? unnamed };
    });
  const spaced = (all: Case[], count: number): Case[] =>
    all
      .filter((_, at) => Math.floor((at * count) / all.length) !== Math.floor(((at - 1) * count) / all.length))
      .filter((_, at) => (at % TUNING_EVERY === 0) === isTuning);
  return [...spaced(complete, COMPLETE), ...spaced(withheld, WITHHELD)];
}
