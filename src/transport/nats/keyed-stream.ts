import type { StreamAddress } from "../../protocol/addresses.js";
import type { Headers } from "../../protocol/message.js";
import { rethrowAsRetryable } from "./errors.js";
import { LOCAL_API, type NatsLink } from "./link.js";
import { type StoredMessage, StreamReader } from "./stream-reader.js";

/** The base of the stores that keep each key on its own subject, below one stream's prefix. */
export class KeyedStream {
  readonly stream: string;
  protected readonly link: NatsLink;
  protected readonly prefix: string;
  protected readonly reader: StreamReader;

  constructor(link: NatsLink, { name, prefix }: StreamAddress) {
    this.stream = name;
    this.link = link;
    this.prefix = prefix;
    this.reader = new StreamReader(link.jsm, name, link);
  }

  last(key: string): Promise<StoredMessage | undefined> {
    return this.reader.last(`${this.prefix}.${key}`);
  }

  protected async *matching(pattern: string, after: number): AsyncGenerator<StoredMessage & { key: string }> {
    for await (const found of this.reader.all(`${this.prefix}.${pattern}`, after)) {
      yield { ...found, key: found.value.subject.slice(this.prefix.length + 1) };
    }
  }

  /** Resolves once the stream has the body. `doing` completes "Could not …". */
  protected async store(key: string, body: Uint8Array, doing: string, headers?: Headers): Promise<void> {
    const { bus, apiPrefix } = this.link;
    // A bucket's subjects do not cross a domain's border, except under that domain's API.
    const route = this.prefix.startsWith("$KV.") && apiPrefix !== LOCAL_API ? `${apiPrefix}.` : "";
    await bus.writer.store(`${route}${this.prefix}.${key}`, body, headers).catch(rethrowAsRetryable(doing));
  }
}
