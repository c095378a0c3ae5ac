const WORDS = "think|thought|reason|reflection|scratch|monologue|draft";
const TAG = String.raw`[\w:]{0,20}?(?:${WORDS}|analysis)\w{0,20}`;

/** Each model family's marks around its reasoning. */
const BLOCKS = [
  { open: `<${TAG}(?: [^<>]{0,80})?>`, close: `</${TAG}>` },
  { open: String.raw`\[THINK\]|◁think▷|^Thinking\.\.\.`, close: String.raw`\[/THINK\]|◁/think▷|\.\.\.done thinking` },
  {
    open: String.raw`<\|(?:begin_of_|start_)?(?:${WORDS})\w{0,20}\|>`,
    close: String.raw`<\|(?:end_of_|end_|/)(?:${WORDS})\w{0,20}\|>`,
  },
  { open: String.raw`<\|channel>thought`, close: String.raw`<channel\|>` },
  { open: String.raw`<\|channel\|>\s?analysis|^analysis(?=[a-z])`, close: "assistantfinal" },
];
const FENCE = "```";

export const REASONING_MARKS = [
  `(?<open>${BLOCKS.map(({ open }) => open).join("|")}|${FENCE}(?:${WORDS}))`,
  `(?<close>${BLOCKS.map(({ close }) => close).join("|")})`,
  // These end one kind of block, and mean nothing elsewhere.
  String.raw`(?<turn><\|end\|>|<\|channel\|>\s?(?:final|commentary)|${FENCE}(?!\w))`,
].join("|");

/** The same for the marks that open and end one block. Only a matching mark ends it. */
export function blockOf(mark: string): string {
  if (mark.startsWith(FENCE)) return "fence";
  if (/^<channel|channel>thought/i.test(mark)) return "channel";
  return new RegExp(WORDS, "i").exec(mark)?.[0].toLowerCase() ?? "analysis";
}
