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
