import { element } from "./dom.js";

type Fields = Record<string, unknown>;

function isFields(value: unknown): value is Fields {
  return value instanceof Object && !Array.isArray(value);
}

/** Any JSON for a person: a list of objects has a column for each field, and an object a row for each. */
export function view(value: unknown): Node {
  if (value instanceof Object && Object.keys(value).length === 0)
    return element("span", { className: "faint" }, "none");
  if (isFields(value)) {
    const given = Object.entries(value).filter(([, member]) => member !== undefined);
    return table(given.map(([name, member]) => [element("th", { scope: "row" }, name), cell(member)]));
  }
  if (!Array.isArray(value)) return element("span", { className: "text" }, String(value));
  if (!value.every(isFields)) return table(value.map((item) => [cell(item)]));
  const columns = [...new Set(value.flatMap(Object.keys))];
  const rows = value.map((row) => columns.map((name) => cell(Object.hasOwn(row, name) ? row[name] : "")));
  return table([columns.map((name) => element("th", { scope: "col" }, name)), ...rows]);
}

export function cell(value: unknown): HTMLElement {
  return element("td", {}, view(value));
}

export function table(rows: HTMLElement[][]): HTMLElement {
  const body = element("table");
  for (const cells of rows) body.append(element("tr", {}, ...cells));
  return element("div", { className: "scroll" }, body);
}
