import { clip } from "../protocol/text.js";

/** More than the mark on a shortened text takes. */
const MARK_CHARS = 50;

/** Sets JSON text apart as data. */
export function tagged(tag: string, json: string): string {
  return `<${tag}>${inert(json)}</${tag}>`;
}

/** `<\/` means the same in JSON, and cannot close a tag. */
function inert(json: string): string {
  return json.replaceAll("</", "<\\/");
}

/**
 * Renders a prompt around JSON texts that are made safe to stand between tags. If they do not all fit into `room`,
 * the short ones stay whole, and the long ones share what is left and are marked as shortened.
 */
export function fitted(texts: string[], room: number, render: (shown: string[]) => string): string {
  if (texts.length === 0) return render([]);
  const shown = texts.map(() => "");
  let left = room - render(shown).length;
  const shortestFirst = [...texts.map(inert).entries()].sort(([, a], [, b]) => a.length - b.length);
  for (const [done, [index, text]] of shortestFirst.entries()) {
    const part = shortened(text, Math.floor(left / (texts.length - done)));
    shown[index] = part;
    left -= part.length;
  }
  return render(shown);
}

/** A note for the reply, if the prompt held only a part of these responses. */
export function noteOnCut(prompt: string, responses: string[]): { note?: string } {
  if (responses.every((response) => prompt.includes(tagged("response", response)))) return {};
  return {
    note: "The model saw only a part of the response, so counts and totals may be wrong. The trace has all of it.",
  };
}

/** Cuts JSON text to about `max` characters, and says so at its end. */
export function shortened(text: string, max: number): string {
  if (text.length <= Math.max(max, MARK_CHARS)) return text;
  // Half a number would read as a smaller number.
  const start = clip(text, max - MARK_CHARS).slice(0, -1);
  let end = start.length;
  while (/[\d.]/.test(start[end - 1] ?? "")) end--;
  return `${start.slice(0, end)}… [truncated: ${text.length - end} more characters]`;
}
