/** Thrown by a callback whose model did answer, but not with something that may be read. The model is asked again. */
export class UnusableAnswer extends Error {
  override readonly name = "UnusableAnswer";

  constructor(reason: "cut off" | "refused") {
    super(`The answer was ${reason}.`);
  }
}

/** A `TypeError` with the same cause, as `fetch` itself throws. */
export class ProviderUnreachable extends TypeError {
  readonly advice: string;

  constructor(origin: string, cause: unknown) {
    super(`The model at ${origin} cannot be reached.`, { cause });
    this.advice = `${this.message} Check that it is running, and the base URL.`;
  }
}

/** `status` and `headers` are as the providers' own SDKs have them, so that one rule for retrying serves both. */
export class ProviderError extends Error {
  override readonly name = "ProviderError";
  readonly status: number;
  readonly headers: Headers;
  readonly code: string | undefined;
  /** What to check. Unlike the message, it quotes nothing from the provider, so it is safe to log. */
  readonly advice: string;

  constructor(
    message: string,
    { status, headers, code, advice }: Pick<ProviderError, "status" | "headers" | "code" | "advice">,
  ) {
    super(`The provider answered ${status}: ${message}`);
    this.status = status;
    this.headers = headers;
    this.code = code;
    this.advice = advice;
  }
}
