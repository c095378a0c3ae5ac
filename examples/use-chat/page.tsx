// An ordinary useChat page. Only `api` is particular to the gateway.
import { useChat } from "@ai-sdk/react";
import { DefaultChatTransport } from "ai";
import type { ReactElement } from "react";
import { createRoot } from "react-dom/client";

const transport = new DefaultChatTransport({ api: "/v1/chat" });

function Chat(): ReactElement {
  const { messages, sendMessage, regenerate, status } = useChat({ transport });
  return (
    <main>
      {messages.map(({ id, role, parts }) => (
        <pre key={id}>
          {role}: {parts.map((part) => (part.type === "text" ? part.text : "")).join("")}
        </pre>
      ))}
      <form action={(form) => void sendMessage({ text: String(form.get("text")) })}>
        <input name="text" aria-label="Command" placeholder="place order to buy euros" size={40} required />
        <button type="button" disabled={status !== "ready" || messages.length === 0} onClick={() => regenerate()}>
          Regenerate
        </button>
      </form>
    </main>
  );
}

createRoot(document.body).render(<Chat />);
