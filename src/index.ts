export { type DeadLetter, type DeadLetterOptions, DeadLetterQueue } from "./dead-letters/queue.js";
export { CommandGateway } from "./gateway.js";
export type { LlmCall, LlmContext } from "./llm/call.js";
export type { GatewayOptions } from "./options.js";
export type { ErrorCode } from "./protocol/failure.js";
export type { Reply } from "./protocol/reply.js";
export type { CommandMapping } from "./registry/mapping.js";
export { CommandRegistry } from "./registry/registry.js";
