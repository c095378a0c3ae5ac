import { ErrorCode, NatsError } from "nats";
import { messageOf } from "../../protocol/text.js";
import { RetryableError } from "../ports.js";
import { NotStored } from "./batch-writer.js";

/** The JetStream error codes that the adapter acts on. */
export const ApiCode = {
  accountFull: 10002,
  clusterNoPeers: 10005,
  consumerNotFound: 10014,
  noResources: 10023,
  messageNotFound: 10037,
  notEnabledForAccount: 10039,
  noStorage: 10047,
  messageTooLarge: 10054,
  streamNameInUse: 10058,
  streamNotFound: 10059,
  subjectsOverlap: 10065,
  wrongLastSequence: 10071,
  notEnabled: 10076,
  streamFull: 10077,
  streamTooLarge: 10122,
} as const;

export function apiCode(error: unknown): unknown {
  if (error instanceof NotStored) return error.code;
  return error instanceof NatsError ? error.api_error?.err_code : undefined;
}

const NO_ROOM: unknown[] = [
  ApiCode.accountFull,
  ApiCode.noResources,
  ApiCode.noStorage,
  ApiCode.streamFull,
  ApiCode.streamTooLarge,
];

/** Whether a limit on storage is the cause: a stream's, an account's or a server's. */
export function isNoRoom(error: unknown): boolean {
  const code = apiCode(error);
  return NO_ROOM.includes(code) || (code === ApiCode.clusterNoPeers && /insufficient storage/.test(messageOf(error)));
}

export function isNoResponders(error: unknown): boolean {
  return error instanceof NatsError && error.code === ErrorCode.NoResponders && !error.api_error;
}

/** Whether the server gave no answer, or said that it cannot give one yet. */
export function isTransient(error: unknown): boolean {
  if (error instanceof RetryableError) return true;
  if (!(error instanceof NatsError)) return false;
  if (error.api_error) return error.api_error.code === 503 || apiCode(error) === ApiCode.clusterNoPeers;
  return error.code !== ErrorCode.PermissionsViolation;
}

export function unavailable(doing: string, error: unknown): RetryableError {
  const cause = isNoResponders(error) ? "no stream answered" : messageOf(error);
  return new RetryableError(`Could not ${doing}: ${cause}`, { cause: error });
}

export function rethrowAsRetryable(doing: string): (error: unknown) => never {
  return (error) => {
    throw unavailable(doing, error);
  };
}

/** `undefined` if the server answers with the given "not found" code. */
export async function unless<T>(notFound: number, work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (apiCode(error) === notFound) return undefined;
    throw error;
  }
}
