import type { IncomingMessage } from "node:http";
import type { ReceivedResponse } from "../../core/sending.js";
import { MAX_DECODED_BYTES } from "../../protocol/limits.js";
import { inflate } from "../../protocol/message.js";
import { decodeResponse } from "../../protocol/response.js";
import { toBytes } from "../../protocol/text.js";

/** Reads until the body ends or is known to be too large. @throws if the connection breaks first. */
export async function readResponse(response: IncomingMessage, secrets: string[]): Promise<ReceivedResponse> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_DECODED_BYTES) break;
  }
  const { statusCode: status = 0, headers } = response;
  return {
    async decode() {
      const plain = inflate(Buffer.concat(chunks), "The request ran, but its response");
      const body = size === 0 ? toBytes(JSON.stringify({ status })) : inUtf8(plain, headers["content-type"]);
      const decoded = decodeResponse({ subject: "", headers: {}, body: redacted(body, secrets) });
      const isSuccess = status >= 200 && status < 300;
      return { ...decoded, ...(!isSuccess && { failed: true, serviceError: `HTTP ${status}` }), identity: undefined };
    },
  };
}

function inUtf8(bytes: Uint8Array, contentType = ""): Uint8Array {
  const charset = /charset="?(?!utf-?8)([\w-]+)/i.exec(contentType)?.[1];
  try {
    return charset ? toBytes(new TextDecoder(charset).decode(bytes)) : bytes;
  } catch {
    // An unknown charset. The body is passed on as it is.
    return bytes;
  }
}

/** Services quote a key that they refuse, and some echo every header. */
function redacted(bytes: Uint8Array, secrets: string[]): Uint8Array {
  if (secrets.length === 0) return bytes;
  const forms = secrets.flatMap((secret) => {
    const inJson = JSON.stringify(secret).slice(1, -1);
    return [secret, inJson, inJson.replaceAll("/", "\\/"), encodeURIComponent(secret)];
  });
  // As Latin-1, every byte survives the round trip.
  const text = Buffer.from(bytes).toString("latin1");
  const hidden = forms.sort((a, b) => b.length - a.length).reduce((rest, form) => rest.replaceAll(form, "***"), text);
  return Buffer.from(hidden, "latin1");
}
