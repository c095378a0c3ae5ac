import { element } from "./dom.js";

const INLINE = /(`[^`\n]+`|\*\*[^*\n]+\*\*|(?<![\w*])\*[^*\s](?:[^*\n]*[^*\s])?\*(?![\w*]))/;
const ITEM = /^\s*[-*] +/;

/** The Markdown that models write: headings, lists, bold, italics and code. Links, images and HTML stay text. */
export function markdown(text: string): Node[] {
  const blocks: HTMLElement[] = [];
  for (const line of text.split(/\r?\n/).filter((one) => one.trim())) {
    const last = blocks.at(-1);
    const item = ITEM.test(line) && element("li", {}, ...inline(line.replace(ITEM, "")));
    if (item && last instanceof HTMLUListElement) last.append(item);
    else if (item) blocks.push(element("ul", {}, item));
    else blocks.push(element("p", { className: "text" }, ...inline(line.replace(/^#+ +([^*]+)$/, "**$1**"))));
  }
  return blocks;
}

function inline(text: string): (Node | string)[] {
  return text.split(INLINE).map((part, at) => {
    if (at % 2 === 0) return part;
    if (part.startsWith("**")) return element("strong", {}, part.slice(2, -2));
    return element(part.startsWith("`") ? "code" : "em", {}, part.slice(1, -1));
  });
}
