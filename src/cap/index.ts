export { CapBridge } from "./bridge.js";
export type { CapOptions } from "./options.js";
