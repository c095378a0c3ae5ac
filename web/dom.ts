type Child = Node | string | false | undefined;

/** Strings become text nodes, and the page sets no HTML anywhere, so markup in a command or a response stays text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const created = Object.assign(document.createElement(tag), properties);
  for (const child of children) if (child) created.append(child);
  return created;
}

export function byId(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}.`);
  return found;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Calls `work` now, and again a moment after each call has ended, until it resolves with false. */
export async function repeat(work: () => Promise<unknown>, pauseMs = 1000): Promise<void> {
  // A failure is a gateway or a connection that is away, and the next call tries again.
  while ((await work().catch(() => true)) !== false) await new Promise((resolve) => setTimeout(resolve, pauseMs));
}
