import { createHash, createPublicKey } from "node:crypto";
import type { JWTVerifyGetKey } from "jose";
import { readText } from "../../document/read-text.js";
import type { AuthenticateRequest, Credentials } from "./options.js";

/** Looking up a token's hash takes a time that says nothing about the token. */
function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("base64");
}

/** Finds a request's bearer token in the table, or else verifies it as a JWT. */
export async function bearerAuthentication({ tokens = {}, jwt }: Credentials): Promise<AuthenticateRequest> {
  const actors = new Map(Object.entries(tokens).map(([actor, token]) => [hashOf(token), actor]));
  const verify = jwt && (await jwtVerifier(jwt));
  return ({ headers }) => {
    const token = /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
    return token && (actors.get(hashOf(token)) ?? verify?.(token));
  };
}

async function jwtVerifier({
  issuer,
  audience,
  keys,
  claim,
}: NonNullable<Credentials["jwt"]>): Promise<(token: string) => Promise<string | undefined>> {
  const { createLocalJWKSet, createRemoteJWKSet, jwtVerify } = await import("jose");
  const fromFile = (text: string): JWTVerifyGetKey => {
    if (!text.includes("-----BEGIN")) return createLocalJWKSet(JSON.parse(text));
    const key = createPublicKey(text);
    return () => key;
  };
  const getKey = /^https?:\/\//.test(keys) ? createRemoteJWKSet(new URL(keys)) : fromFile(readText(keys, "JWT keys"));
  return async (token) => {
    const { payload } = await jwtVerify(token, getKey, {
      issuer,
      audience,
      requiredClaims: ["exp"],
      clockTolerance: 5,
    });
    return typeof payload[claim] === "string" ? payload[claim] : undefined;
  };
}
