export { commandsFromOpenApi, type OpenApiOptions, type SkippedOperation } from "./commands.js";
