import type { Call } from "../../core/call/call.js";
import { checkHeaderName } from "../../core/call/header-name.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { isMetadataValue } from "../../core/call/metadata.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { outgoing } from "./client-call.js";

/** A function is asked on every call, so it should keep what is costly to get. With `undefined`, nothing is sent. */
export type Credential = string | ((call: Call) => string | undefined | Promise<string | undefined>);

/** What a client sends with each call to say who it is. */
export interface CredentialsOptions {
  /** Sent as `authorization: Bearer …`. */
  token?: Credential;
  /** Sends the token of the current call's principal. Where there is none, `token` is sent. */
  forwardToken?: boolean;
  /** Sends the current call's tenant, if it has one. A Cortado service accepts it from a caller that it trusts. */
  forwardTenant?: boolean;
  /** Sent in the header `apiKeyHeader`. */
  apiKey?: Credential;
  /** `x-api-key` by default. */
  apiKeyHeader?: string;
  /** The secret that your services share, sent in the header `internalSecretHeader`. */
  internalSecret?: Credential;
  /** `x-internal-secret` by default. */
  internalSecretHeader?: string;
}

const tenantHeader = "x-forwarded-tenant";

/** Adds credentials to each call. A header that the call has already is left as it is. */
export function credentials(options: CredentialsOptions): Interceptor {
  checkKeys(
    options,
    ["token", "forwardToken", "forwardTenant", "apiKey", "apiKeyHeader", "internalSecret", "internalSecretHeader"],
    {
      throws: "always",
    },
  );
  const {
    forwardToken,
    forwardTenant,
    apiKeyHeader = "x-api-key",
    internalSecretHeader = "x-internal-secret",
  } = options;
  const kinds = [
    { option: "token", header: "authorization", prefix: "Bearer " },
    { option: "apiKey", header: checkHeaderName("apiKeyHeader", apiKeyHeader), prefix: "" },
    { option: "internalSecret", header: checkHeaderName("internalSecretHeader", internalSecretHeader), prefix: "" },
  ] as const;
  // A key that is there but undefined is most likely a variable that was never set.
  const sources = kinds
    .filter(({ option }) => option in options)
    .map((kind) => {
      const given = options[kind.option];
      return { ...kind, value: typeof given === "function" ? given : checked(kind.option, given) };
    });
  if (sources.length === 0 && !forwardToken && !forwardTenant) {
    throw new TypeError("credentials() needs token, forwardToken, forwardTenant, apiKey or internalSecret");
  }

  return async (anyCall, next) => {
    const call = outgoing(anyCall, "credentials()");
    const { metadata, principal, tenant } = call;
    if (forwardTenant && tenant !== undefined && !metadata.has(tenantHeader)) metadata.set(tenantHeader, tenant);
    if (forwardToken && principal?.token && !metadata.has("authorization")) {
      metadata.set("authorization", `Bearer ${principal.token}`);
    }
    for (const { option, header, prefix, value } of sources) {
      if (metadata.has(header)) continue;
      const secret = typeof value === "string" ? value : await untilAborted(call, value);
      if (secret !== undefined) metadata.set(header, prefix + checked(option, secret));
    }
    return next();
  };
}

/** The message never shows the value. Space around it, such as a file's last newline, is dropped. */
function checked(option: string, value: unknown): string {
  const text = typeof value === "string" ? value.trim() : "";
  if (text === "" || !isMetadataValue(text)) throw new TypeError(`${option} must be printable ASCII, and not empty`);
  return text;
}

function untilAborted<T>(call: Call, get: (call: Call) => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    call.onAbort(reject);
    if (!call.abortReason) Promise.resolve(get(call)).then(resolve, reject);
  });
}
