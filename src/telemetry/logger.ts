import { type Logger, pino } from "pino";
import { z } from "zod";

export const logLevelSchema = z.enum(["debug", "info", "warn", "error", "silent"]);

type Level = "debug" | "info" | "warn" | "error";

/** A logger that takes the message first and its fields second, as `console` and winston do. */
export type PlainLogger = Record<Level, (message: string, fields: object) => unknown>;

const LEVELS: Level[] = ["debug", "info", "warn", "error"];

export const loggerSchema = z
  .custom<Logger | PlainLogger>(
    (value) => value instanceof Object && ("child" in value || LEVELS.every((level) => level in value)),
    "must be a pino logger, a winston logger or console",
  )
  .transform((given) => (isPinoLike(given) ? given : adapted(given)))
  .default(() => pino({ level: "warn" }, process.stderr));

/** winston has `child` too. */
function isPinoLike(logger: Logger | PlainLogger): logger is Logger {
  return "child" in logger && !("transports" in logger);
}

/** A pino logger that hands each line to `target`, from the target's own level up if it has one. */
export function adapted(target: PlainLogger): Logger {
  const own = String(Reflect.get(target, "level"));
  const level = LEVELS.find((one) => one === own) ?? { http: "info", verbose: "info", silly: "debug" }[own] ?? "warn";
  const write = (line: string): void => {
    const { level: name, msg, ...fields } = JSON.parse(line);
    target[LEVELS.find((one) => one === name) ?? "error"](msg, fields);
  };
  return pino({ level, base: null, timestamp: false, formatters: { level: (label) => ({ level: label }) } }, { write });
}
