export interface Store {
  /**
   * Resolves once the file is safe, and must never leave a part of it under its name. The path is relative, with `/`.
   * After a failure it is called again with the same arguments.
   */
  put(path: string, bytes: Uint8Array): Promise<void>;
  /** Called when an archiver starts. It throws if files could not be stored. */
  check?(): Promise<void>;
}

export interface ReadableStore extends Store {
  check(): Promise<void>;
  /** The path of every file. */
  list(): AsyncIterable<string>;
  read(path: string): Promise<AsyncIterable<Uint8Array | string>>;
}
