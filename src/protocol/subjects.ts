import { z } from "zod";
import { MAX_SUBJECT_BYTES } from "./limits.js";
import { byteLength } from "./text.js";

/** Why a subject is unsafe to publish to, if it is. The NATS client checks none of this. */
export function subjectFault(subject: string): string | undefined {
  if (byteLength(subject) > MAX_SUBJECT_BYTES) return `is longer than ${MAX_SUBJECT_BYTES} bytes`;
  if (/[\s\p{Cc}\p{Cs}]/u.test(subject)) return "contains white space or a control character";
  if (/[*>]/.test(subject)) return "contains a wildcard";
  if (subject.split(".").includes("")) return "has an empty token";
  if (subject.startsWith("$")) return "starts with $, which NATS reserves";
  return undefined;
}

export function tokenFault(token: string): string | undefined {
  return token.includes(".") ? "contains a dot" : subjectFault(token);
}

function patternFault(pattern: string): string | undefined {
  return subjectFault(pattern.replace(/(?<=^|\.)(\*(?=\.|$)|>$)/g, "x"));
}

export function stringWithout(faultOf: (text: string) => string | undefined): z.ZodString {
  return z.string().superRefine((text, context) => {
    const fault = faultOf(text);
    if (fault) context.addIssue(fault);
  });
}

export const subjectSchema = stringWithout(subjectFault);
export const patternSchema = stringWithout(patternFault);
export const tokenSchema = stringWithout(tokenFault);

/** Whether `pattern` matches `subject` or, if that is a pattern too, everything that it matches. */
export function covers(pattern: string, subject: string): boolean {
  // Most patterns differ from most subjects in their first letter.
  if (pattern[0] !== subject[0] && pattern[0] !== "*" && pattern[0] !== ">") return false;
  const wanted = pattern.split(".");
  const tokens = subject.split(".");
  for (const [index, want] of wanted.entries()) {
    const token = tokens[index];
    if (token === undefined) return false;
    if (want === ">") return true;
    if (token === ">" || (want !== "*" && want !== token)) return false;
  }
  return wanted.length === tokens.length;
}

export function coveredBy(patterns: readonly string[], subject: string): boolean {
  return patterns.some((pattern) => covers(pattern, subject));
}

/** Whether some subject matches both patterns. */
export function overlaps(a: string, b: string): boolean {
  const left = a.split(".");
  const right = b.split(".");
  for (const [index, token] of left.entries()) {
    const other = right[index];
    if (other === undefined) return false;
    if (token === ">" || other === ">") return true;
    if (token !== other && token !== "*" && other !== "*") return false;
  }
  return left.length === right.length;
}

export function isAtOrBelow(parent: string, subject: string): boolean {
  return subject === parent || subject.startsWith(`${parent}.`);
}
