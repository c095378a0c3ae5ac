/** A password may hold any character, so it reaches to the last `@`. What starts with a port and a path is no password. */
const URL_PASSWORD = /(:\/\/[^\s:/]{0,256}:)(?!\d{1,5}(?:[/?#]|["')\],;]|\s|$))(?:(?!:\/\/)\S){1,512}@/g;
/** Where the user's place holds a token. */
const URL_TOKEN = /\b((?:nats|tls|wss?|https?):\/\/)[^\s:/@]{1,512}@/gi;
const NAMED_SECRET = /\b((?:password|passwd|pwd|secret|(?:api|access|auth)[_-]?(?:key|token))=)[^\s&;"']+/gi;
const SECRET_NAME =
  /^(proxy-)?authorization$|^(set-)?cookie$|(^|(api|auth|access)[_-]?)token$|api[_-]?key$|secret|passw(or)?d/i;

/** Hides the passwords in URLs and connection strings, and keeps the rest of the text. */
export function maskSecrets(text: string): string {
  return text.replace(URL_PASSWORD, "$1***@").replace(URL_TOKEN, "$1***@").replace(NAMED_SECRET, "$1***");
}

/** A URL's user and password. One with a `%` that starts no escape is taken as it was written. */
export function loginIn({ username, password }: URL): { user?: string; password?: string } {
  const decoded = (text: string): string | undefined => {
    try {
      return decodeURIComponent(text) || undefined;
    } catch {
      return text;
    }
  };
  return { user: decoded(username), password: decoded(password) };
}

/** Leaves out the headers or fields whose names say that they hold a credential. */
export function withoutSecrets<Value>(fields: Record<string, Value>): Record<string, Value> {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !SECRET_NAME.test(name)));
}
