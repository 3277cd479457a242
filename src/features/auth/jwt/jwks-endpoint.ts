import { X509Certificate } from "node:crypto";
import type { JSONWebKeySet } from "jose";

const maxBytes = 1024 * 1024;

export const isHttpUrl = (url: unknown): url is string =>
  typeof url === "string" && URL.canParse(url) && /^https?:/.test(url);

/** The keys at a URL: a JWKS, or certificates by key ID as Firebase has them. */
export async function fetchKeySet(url: string, signal: AbortSignal): Promise<JSONWebKeySet> {
  const found = await fetchJson(url, signal);
  if (Array.isArray(found.keys)) return found as unknown as JSONWebKeySet;
  const entries = Object.entries(found);
  if (entries.length === 0 || !entries.every(([, pem]) => String(pem).includes("BEGIN CERTIFICATE"))) {
    throw new Error(
      `the JWKS endpoint gave neither a JWKS nor certificates${found.jwks_uri ? "; use its jwks_uri" : ""}`,
    );
  }
  const jwkOf = (pem: unknown): object => new X509Certificate(String(pem)).publicKey.export({ format: "jwk" });
  return { keys: entries.map(([kid, pem]) => ({ ...jwkOf(pem), kid })) };
}

/** Where an issuer's keys are, by OpenID Connect Discovery. */
export async function discoverKeyUrl(issuer: string, signal: AbortSignal): Promise<string> {
  const document = await fetchJson(`${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`, signal);
  const url = document.jwks_uri;
  if (document.issuer !== issuer) {
    throw new Error(`the issuer calls itself ${JSON.stringify(document.issuer)}, and not "${issuer}"`);
  }
  if (!isHttpUrl(url) || (issuer.startsWith("https:") && !url.startsWith("https:"))) {
    throw new Error(`the issuer's jwks_uri must be a URL as secure as the issuer, not ${JSON.stringify(url)}`);
  }
  return url;
}

async function fetchJson(url: string, signal: AbortSignal): Promise<Record<string, unknown>> {
  const response = await fetch(url, { redirect: "manual", signal });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`the JWKS endpoint answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of response.body ?? []) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw new Error(`the JWKS endpoint's answer is larger than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Object(JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))));
}
