export { type LocalServer, startLocalServer } from "../transport/local-server/local-server.js";
export { MemoryTransport, type ReceivedRequest } from "./memory-transport.js";
export { type ScriptedAnswer, type ScriptedModel, scriptedModel } from "./scripted-model.js";
