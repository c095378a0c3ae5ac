import { byId } from "./dom.js";

const NEAR_PX = 80;

export function scrollToEnd(): void {
  const scroller = byId("scroller");
  scroller.scrollTop = byId("welcome").offsetHeight > 0 ? 0 : scroller.scrollHeight;
}

/** Keeps the newest message in view as it grows, unless the person has scrolled up to read. */
export function followEnd(): void {
  const scroller = byId("scroller");
  let lastEnd = 0;
  const observer = new ResizeObserver(() => {
    if (scroller.scrollTop >= lastEnd - NEAR_PX) scrollToEnd();
    lastEnd = scroller.scrollHeight - scroller.clientHeight;
  });
  for (const watched of [scroller, byId("chats")]) observer.observe(watched);
}
