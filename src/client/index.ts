export { type Approval, type CommandInfo, ControlError } from "../protocol/control.js";
export { type Confirmation, confirmationOf } from "../protocol/conversation.js";
export type { ErrorCode } from "../protocol/failure.js";
export type { Progress } from "../protocol/progress.js";
export type { ClientReply, DataReply, ErrorReply, Reply, SentReply } from "../protocol/reply.js";
export type { Timeline, TimelineEvent } from "../protocol/timeline.js";
export { type ClientOptions, GatewayClient, type SendOptions } from "./client.js";
