import { commands, exampleLine } from "./catalog.js";
import { exampleButton } from "./composer.js";
import { byId, element } from "./dom.js";

const MAX_EXAMPLES = 4;
const MAX_LISTED = 8;

/** The first screen. The style sheet hides it once something has been said. */
export function showWelcome({ note, examples }: { note?: string; examples?: string[] }): void {
  Object.assign(byId("note"), { textContent: note, hidden: !note });
  const lines = examples ?? commands.flatMap((info) => exampleLine(info) ?? []).slice(0, MAX_EXAMPLES);
  byId("examples").replaceChildren(...lines.map(exampleButton));
  const rest = commands.length - MAX_LISTED;
  const listed = [
    ...commands.slice(0, MAX_LISTED),
    ...(rest > 0 ? [{ command: "help", description: `Lists ${rest} more.` }] : []),
  ];
  byId("catalog").replaceChildren(
    ...listed.flatMap(({ command, description }) => [element("dt", {}, command), element("dd", {}, description)]),
  );
}
