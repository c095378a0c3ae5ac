export { type AnthropicOptions, anthropic } from "./anthropic.js";
export type { LlmCall, LlmContext } from "./call.js";
export { UnusableAnswer } from "./errors.js";
export { type OpenAiOptions, openAiCompatible } from "./openai.js";
