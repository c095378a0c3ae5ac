import { element } from "./dom.js";

type Fields = Record<string, unknown>;

const FIRST_ROWS = 10;
/** Numbers that name something are not grouped. */
const NAME_OF_AN_ID = /\b(id|no|number|code|year|zip|port|status|seq|sequence|ref|phone|account|order)s?$/i;
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:[\d.]+)?(Z|[+-]\d\d:\d\d)$/;

function isFields(value: unknown): value is Fields {
  return value instanceof Object && !Array.isArray(value);
}

/** `customer_name` and `customerName` are both `Customer name`. */
export function label(name: string): string {
  const words = name.replace(/_+/g, " ").replace(/(?<=\p{Ll})\p{Lu}(?=\p{Ll})/gu, (first) => ` ${first.toLowerCase()}`);
  return words.trim().replace(/^./u, (first) => first.toUpperCase());
}

/** Any JSON for a person: a list of objects has a column for each field, and an object a row for each. */
export function view(value: unknown, name = ""): Node {
  if (value === null || (value instanceof Object && Object.keys(value).length === 0))
    return element("span", { className: "faint" }, "none");
  if (isFields(value)) {
    const given = Object.entries(value).filter(([, member]) => member !== undefined);
    return table(given.map(([key, member]) => [element("th", { scope: "row" }, label(key)), cell(member, key)]));
  }
  if (!Array.isArray(value)) return scalar(value, name);
  if (!value.every(isFields)) return longTable([], value, (item) => [cell(item, name)]);
  const columns = [...new Set(value.flatMap(Object.keys))];
  const classOf = (key: string): string => (value.some((row) => typeof row[key] === "number") ? "number" : "");
  const heads = columns.map((key) => element("th", { scope: "col", className: classOf(key) }, label(key)));
  const cellsOf = (row: Fields): HTMLElement[] =>
    columns.map((key) => element("td", { className: classOf(key) }, Object.hasOwn(row, key) && view(row[key], key)));
  return longTable([heads], value, cellsOf);
}

function scalar(value: unknown, name: string): HTMLElement {
  const text = String(value);
  if (ISO_TIME.test(text) && Date.parse(text))
    return element(
      "time",
      { title: text },
      new Date(text).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    );
  const isAmount = typeof value === "number" && !text.includes("e") && !NAME_OF_AN_ID.test(label(name));
  return element(
    "span",
    { className: "text" },
    isAmount ? value.toLocaleString([], { maximumFractionDigits: 20 }) : text,
  );
}

export function cell(value: unknown, name = ""): HTMLElement {
  return element("td", {}, view(value, name));
}

function longTable<Row>(head: HTMLElement[][], rows: Row[], cellsOf: (row: Row) => HTMLElement[]): HTMLElement {
  const first = table([...head, ...rows.slice(0, FIRST_ROWS).map(cellsOf)]);
  if (rows.length <= FIRST_ROWS) return first;
  const count = element("span", { className: "faint" }, `${FIRST_ROWS} of ${rows.length.toLocaleString()} rows`);
  const showAll = element("button", { type: "button" }, "Show all");
  showAll.onclick = () => {
    const whole = table([...head, ...rows.map(cellsOf)]);
    first.replaceWith(whole);
    whole.classList.add("tall");
    whole.focus();
    count.textContent = `${rows.length.toLocaleString()} rows`;
    showAll.remove();
  };
  return element("div", { className: "long" }, first, element("div", { className: "row" }, count, showAll));
}

/** It can take the focus, so that a keyboard can scroll it. */
export function table(rows: HTMLElement[][]): HTMLElement {
  const body = element("table");
  for (const cells of rows) body.append(element("tr", {}, ...cells));
  return element("div", { className: "scroll", tabIndex: 0 }, body);
}
