export type { ErrorCode } from "../protocol/failure.js";
export type { DataReply, ErrorReply, Reply, SentReply } from "../protocol/reply.js";
export { type ClientOptions, GatewayClient, type SendOptions } from "./client.js";
