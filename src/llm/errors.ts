/** Thrown by a callback whose model did answer, but not with something that may be read. The model is asked again. */
export class UnusableAnswer extends Error {
  override readonly name = "UnusableAnswer";

  constructor(reason: "cut off" | "refused") {
    super(`The answer was ${reason}.`);
  }
}

/** `status` and `headers` are as the providers' own SDKs have them, so that one rule for retrying serves both. */
export class ProviderError extends Error {
  override readonly name = "ProviderError";
  readonly status: number;
  readonly headers: Headers;
  readonly code: string | undefined;

  constructor({ status, headers }: Response, message: string, code?: string) {
    super(`The provider answered ${status}: ${message}`);
    this.status = status;
    this.headers = headers;
    this.code = code;
  }
}
