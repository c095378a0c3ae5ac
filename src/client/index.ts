export { type Approval, ControlError } from "../protocol/control.js";
export type { ErrorCode } from "../protocol/failure.js";
export type { Progress } from "../protocol/progress.js";
export type { DataReply, ErrorReply, Reply, SentReply } from "../protocol/reply.js";
export { type ClientOptions, GatewayClient, type SendOptions } from "./client.js";
