import { type Logger, pino } from "pino";
import { z } from "zod";

export const loggerSchema = z
  .custom<Logger>((value) => value instanceof Object && "child" in value, "must be a pino logger")
  .default(() => pino({ level: "warn" }, process.stderr));
