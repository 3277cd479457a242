import { type ConnectionOptions, createSecureContext } from "node:tls";
import { messageOf } from "cortado/errors";
import { type PemSource, readTls } from "cortado/plugin";
import type { RedisOptions } from "./options.js";
import { RedisSetupError } from "./route.js";

/** Gives the TLS options for each new connection. Files are read again each time, so that they can be rotated. */
export function tlsOptions(given: RedisOptions["tls"] = {}, warn: (message: string) => void): () => ConnectionOptions {
  const { files, servername, serverName = servername, ...options } = given;
  // Lists, key objects and encrypted keys are for Node to read.
  const inline = (name: "ca" | "cert" | "key"): PemSource | undefined =>
    options[name] ? { name: `tls.${name}`, value: options[name] as string } : undefined;
  const isPlain = !options.passphrase && ![options.ca, options.cert, options.key].some(Array.isArray);
  const sources = files ?? (isPlain ? { ca: inline("ca"), cert: inline("cert"), key: inline("key") } : {});
  const load = (): ConnectionOptions => {
    const pem = { ...options, ...readTls(sources) };
    try {
      return { secureContext: createSecureContext(pem), ...pem, servername: serverName };
    } catch (cause) {
      throw new RedisSetupError(`the client certificate for Redis and its key cannot be used: ${messageOf(cause)}`);
    }
  };
  let current = load();
  return () => {
    try {
      if (files) current = load();
    } catch (error) {
      // A rotation may be half done.
      warn(`Redis's earlier TLS files stay in use: ${messageOf(error)}`);
    }
    return current;
  };
}
