import { z } from "zod";
import { importPeer } from "../protocol/optional-peer.js";

export const SENDER = "command-gateway";

/** The fields of CAP's messages that the bridge uses. */
const DEFINITION = `
  syntax = "proto3";
  message Timestamp { int64 seconds = 1; int32 nanos = 2; }
  message JobRequest { string job_id = 1; string topic = 2; string context_ptr = 4; }
  message JobResult { string job_id = 1; int32 status = 2; string result_ptr = 3; string error_code = 6; string error_message = 7; }
  message JobProgress { string job_id = 1; int32 percent = 3; string message = 4; }
  message JobCancel { string job_id = 1; string reason = 2; string requested_by = 3; }
  message BusPacket {
    string trace_id = 1; string sender_id = 2; Timestamp created_at = 3; int32 protocol_version = 4;
    JobRequest job_request = 10; JobResult job_result = 11; JobProgress job_progress = 15; JobCancel job_cancel = 16;
  }`;

const text = z.string().default("");
export const jobResultSchema = z.object({
  jobId: text,
  status: z.number().default(0),
  resultPtr: text,
  errorCode: text,
  errorMessage: text,
});
const heardSchema = z.object({
  jobResult: jobResultSchema.optional(),
  jobProgress: z.object({ jobId: text, percent: z.number().default(0), message: text }).optional(),
});

export type JobResult = z.output<typeof jobResultSchema>;
type Sent =
  | { jobRequest: { jobId: string; topic: string; contextPtr: string } }
  | { jobCancel: { jobId: string; reason: string; requestedBy: string } };

export interface Packets {
  encode(traceId: string, content: Sent): Uint8Array;
  /** Empty for bytes that are no packet. */
  decode(bytes: Uint8Array): z.output<typeof heardSchema>;
}

export async function loadPackets(install: string): Promise<Packets> {
  const { default: protobuf } = await importPeer(install, "The CAP bridge", () => import("protobufjs"));
  const packet = protobuf.parse(DEFINITION).root.lookupType("BusPacket");
  return {
    encode(traceId, content) {
      const createdAt = { seconds: Math.floor(Date.now() / 1000) };
      return packet.encode({ traceId, senderId: SENDER, createdAt, protocolVersion: 1, ...content }).finish();
    },
    decode(bytes) {
      try {
        return heardSchema.parse(packet.toObject(packet.decode(bytes)));
      } catch {
        return {};
      }
    },
  };
}
