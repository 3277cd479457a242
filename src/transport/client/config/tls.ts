import { createSecureContext, type SecureContext } from "node:tls";
import { messageOf } from "../../../core/errors/inspect.js";
import type { Logger } from "../../../core/log/logger.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { type PemSource, readTls, type TlsParts } from "../../../core/settings/pem.js";
import { readSettings } from "../../../core/settings/read.js";
import { setting } from "../../../core/settings/setting.js";
import type { TlsOptions } from "../options.js";

const rootsVariable = "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH";

/** The authorities that every gRPC library trusts in place of the system's, if the environment names any. */
function defaultRoots(): PemSource | undefined {
  const { file } = readSettings({ file: setting.string(rootsVariable, { description: "As gRPC reads it." }) });
  return file === undefined ? undefined : { name: rootsVariable, file };
}

/** A client's certificates. Those in files are read again for each new connection, so that they can rotate. */
export class ClientTls {
  /** The name that the server's certificate must have. */
  readonly serverName: string;
  readonly trace: boolean;
  readonly #sources: TlsParts<PemSource>;
  #parts: TlsParts<string>;
  #context: SecureContext | undefined;

  constructor(options: TlsOptions, { serverName, trace }: { serverName: string; trace: boolean }) {
    checkKeys(options, ["ca", "cert", "key", "caFile", "certFile", "keyFile", "serverName"], { throws: "always" });
    this.serverName = serverName;
    this.trace = trace;
    this.#sources = {
      ca: sourceOf(options, "ca") ?? defaultRoots(),
      cert: sourceOf(options, "cert"),
      key: sourceOf(options, "key"),
    };
    try {
      this.#parts = readTls(this.#sources);
    } catch (cause) {
      throw new TypeError(messageOf(cause), { cause });
    }
  }

  context(log: Logger): SecureContext {
    if (Object.values(this.#sources).some((source) => source && "file" in source)) this.#reload(log);
    this.#context ??= createSecureContext(this.#parts);
    return this.#context;
  }

  #reload(log: Logger): void {
    try {
      const parts = readTls(this.#sources);
      if (JSON.stringify(parts) !== JSON.stringify(this.#parts)) this.#context = undefined;
      this.#parts = parts;
    } catch (error) {
      // A certificate and its key are rarely replaced at the same instant.
      log.warn({ reason: messageOf(error) }, "the client's TLS files cannot be used, so the last good ones are");
    }
  }
}

function sourceOf(options: TlsOptions, part: "ca" | "cert" | "key"): PemSource | undefined {
  const [value, file] = [options[part], options[`${part}File`]];
  if (value !== undefined && file !== undefined) throw new TypeError(`give tls.${part} or tls.${part}File, not both`);
  if (file !== undefined) return { name: `tls.${part}File`, file };
  if (typeof value === "string" && /^[^\s]{1,255}\.(?:pem|crt|cer|key)$/.test(value)) {
    throw new TypeError(`tls.${part} must be PEM: a file's contents, not its path, which goes in tls.${part}File`);
  }
  return value === undefined ? undefined : { name: `tls.${part}`, value };
}
