import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** An HTTP service on loopback that keeps each whole request. */
export async function startWebService(answer = (_request, response) => void response.end('{"ok":1}')) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const heard = { method: request.method, url: request.url, headers: request.headers, text: await text(request) };
    requests.push(heard);
    answer(heard, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
