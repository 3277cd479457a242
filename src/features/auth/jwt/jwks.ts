import { Code, checkKeys, checkNumber, currentCall, refusal } from "cortado/plugin";
import type { JWSHeaderParameters } from "jose";
import { JWKSMultipleMatchingKeys, JWKSNoMatchingKey } from "jose/errors";
import { createLocalJWKSet } from "jose/jwks/local";
import { discoverKeyUrl, fetchKeySet, isHttpUrl } from "./jwks-endpoint.js";
import { type KeySource, publicKeyAlgorithms, type VerifyKey } from "./keys.js";

/** How the keys of a JWKS endpoint are fetched and cached. */
export interface JwksOptions {
  /** The age at which keys are fetched again, in the background. 10 minutes by default. */
  refreshMs?: number;
  /** How much longer than that they serve while the JWKS endpoint is down. An hour by default. */
  maxStaleMs?: number;
  /** The least time between two fetches for unknown keys. 10 seconds by default. */
  cooldownMs?: number;
  /** 5 seconds by default. */
  timeoutMs?: number;
}

type KeySet = ReturnType<typeof createLocalJWKSet>;

const retryMs = 1000;

export function jwksSource(url: string, options?: JwksOptions): KeySource {
  if (!isHttpUrl(url)) throw new TypeError("the JWKS URL must be an http or https URL");
  return remoteSource(async () => url, options);
}

/** An issuer's keys. Its discovery document is read at each fetch, since `jwks_uri` may change. */
export function discoverySource(issuer: string, options?: JwksOptions): KeySource {
  if (!isHttpUrl(issuer))
    throw new TypeError(`discovery needs an issuer that is an http or https URL, not "${issuer}"`);
  return remoteSource((signal) => discoverKeyUrl(issuer, signal), options);
}

/** The keys of a JWKS endpoint. jose's own remote set drops its keys when that is down, and retries on every call. */
function remoteSource(findUrl: (signal: AbortSignal) => Promise<string>, options: JwksOptions = {}): KeySource {
  checkKeys(options, ["refreshMs", "maxStaleMs", "cooldownMs", "timeoutMs"], { throws: "always" });
  const { refreshMs = 600_000, maxStaleMs = 3_600_000, cooldownMs = 10_000, timeoutMs = 5000 } = options;
  for (const [name, value] of Object.entries({ refreshMs, maxStaleMs, cooldownMs }))
    checkNumber(name, value, { min: 0 });
  checkNumber("timeoutMs", timeoutMs, { min: 1, max: 600_000, whole: true });

  let known: { keys: KeySet; fetchedAtMs: number } | undefined;
  let failedAtMs: number | undefined;
  let searchedAtMs = Number.NEGATIVE_INFINITY;
  let fetching: Promise<void> | undefined;

  const fetchKeys = async (signal: AbortSignal): Promise<KeySet> =>
    createLocalJWKSet(await fetchKeySet(await findUrl(signal), signal));
  const refresh = (): Promise<void> | undefined => {
    if (failedAtMs !== undefined && Date.now() - failedAtMs < Math.min(retryMs, cooldownMs)) return undefined;
    fetching ??= fetchKeys(AbortSignal.timeout(timeoutMs))
      .then(
        (keys) => {
          known = { keys, fetchedAtMs: Date.now() };
          failedAtMs = undefined;
        },
        (err: unknown) => {
          if (failedAtMs === undefined) currentCall()?.log.warn({ err }, "could not fetch the JWT keys");
          failedAtMs = Date.now();
        },
      )
      .finally(() => {
        fetching = undefined;
      });
    return fetching;
  };
  const ageMs = (): number => Date.now() - (known?.fetchedAtMs ?? Number.NEGATIVE_INFINITY);
  const usable = (): KeySet | undefined => (ageMs() <= refreshMs + maxStaleMs ? known?.keys : undefined);

  const keysFor = async (header: JWSHeaderParameters): Promise<VerifyKey[]> => {
    const held = usable();
    if (!held || ageMs() > refreshMs) void refresh();
    const found = await matching(held, header);
    if (found.length > 0) return found;
    // Anyone can invent a key ID, so the cool-down keeps callers from flooding the JWKS endpoint through us.
    if (held && Date.now() - searchedAtMs >= cooldownMs) {
      searchedAtMs = Date.now();
      void refresh();
    }
    await fetching;
    const fresh = await matching(failedAtMs === undefined ? known?.keys : usable(), header);
    if (fresh.length > 0 || failedAtMs === undefined) return fresh;
    throw refusal(Code.Unavailable, "tokens cannot be checked right now");
  };
  return { name: "JWKS", algorithms: publicKeyAlgorithms, defaults: publicKeyAlgorithms, keysFor };
}

async function matching(keys: KeySet | undefined, header: JWSHeaderParameters): Promise<VerifyKey[]> {
  try {
    return keys ? [(await keys(header)) as VerifyKey] : [];
  } catch (error) {
    if (error instanceof JWKSNoMatchingKey) return [];
    if (!(error instanceof JWKSMultipleMatchingKeys)) throw error;
    const several: VerifyKey[] = [];
    for await (const key of error) several.push(key as VerifyKey);
    return several;
  }
}
