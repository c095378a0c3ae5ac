export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

/** The form in which keys are compared, so that `requestSubject` and `Request-Subject` are `request_subject`. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[\s_-]/g, "");
}

/** The name that was most likely meant, if any is near enough. */
export function nearest(key: string, names: readonly string[]): string | undefined {
  const given = foldKey(key).slice(0, 80);
  const scored = names.map((name) => {
    const right = foldKey(name);
    const score = distance(given, right) / Math.max(given.length, right.length);
    return { name, score: right.includes(given) || given.includes(right) ? score / 2 : score };
  });
  return scored.filter(({ score }) => score <= 0.5).sort((a, b) => a.score - b.score)[0]?.name;
}

/** Whether the names differ by two swapped letters or, if they are long enough for that to be no other word, by one letter. */
export function isSlipOf(key: string, name: string): boolean {
  const [a, b] = [foldKey(key), foldKey(name)];
  // `address1` and `address2` are two fields.
  if (Math.abs(a.length - b.length) > 1 || a.replace(/\d/g, "") === b.replace(/\d/g, "")) return false;
  const at = [...a].findIndex((letter, index) => letter !== b[index]);
  const isSwap = at >= 0 && a.length > 2 && `${a.slice(0, at)}${a[at + 1]}${a[at]}${a.slice(at + 2)}` === b;
  return isSwap || (Math.max(a.length, b.length) >= 5 && distance(a, b) === 1);
}

/** Levenshtein's. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, left] of [...a].entries()) {
    const next = [i + 1];
    for (const [j, right] of [...b].entries()) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + (left === right ? 0 : 1)));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}
