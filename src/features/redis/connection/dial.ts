import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, checkServerIdentity, connect as connectTls, type TLSSocket } from "node:tls";
import { authArguments, RedisSetupError, type RedisSocket, type Route, renewalTime } from "./route.js";
import { afterTicks } from "./ticks.js";
import type { Address } from "./url.js";

/**
 * Opens a socket that is authenticated, has selected its database, and leads to a server that is not loading. ioredis would do the
 * first two itself, but it cannot wait for credentials, and goes on with database 0 if the number is refused.
 */
export async function dial(route: Route, address: Address, connection: AbortController): Promise<RedisSocket> {
  const { signal } = connection;
  signal.throwIfAborted();
  const where = { ...address, ...route.net };
  const socket: RedisSocket = route.tls
    ? connectTls({ ...where, ...tlsFor(route.tls(), route.names, address) })
    : connect(where);
  signal.addEventListener("abort", () => socket.destroy(signal.reason));
  socket.on("error", (error) => connection.abort(error));
  socket.on("close", () => connection.abort(new Error("Redis closed the connection")));
  let awaited = route.tls ? "the TLS handshake; does it take TLS on this port?" : "an answer";
  const limitMs = Math.max(route.timeoutMs, 2000);
  const cancel = afterTicks(limitMs, () => connection.abort(new Error(`waited ${limitMs} ms for ${awaited}`)));
  try {
    await once(socket, route.tls ? "secureConnect" : "connect", { signal });
    awaited = "the credentials function";
    const credentials = await Promise.race([route.credentials(), once(signal, "abort").then(() => undefined)]);
    awaited = "an answer";
    const ask = (...command: string[]): Promise<string | undefined> => errorReplyTo(socket, command, signal);
    if (credentials) {
      checkLogin(await ask("AUTH", ...authArguments(credentials)));
      socket.reauthenticateAtMs = renewalTime(credentials);
    }
    const refusal = await ask("PING");
    checkLogin(refusal);
    if (refusal && !refusal.startsWith("NOPERM")) throw new Error(refusal);
    const noDatabase = route.db === 0 ? undefined : await ask("SELECT", `${route.db}`);
    if (noDatabase)
      throw new RedisSetupError(`Redis has no database ${route.db}; change the URL's path: ${noDatabase}`);
    return socket;
  } catch (error) {
    throw explain(signal.aborted ? signal.reason : error, socket);
  } finally {
    cancel();
  }
}

function tlsFor(tls: ConnectionOptions, names: readonly string[], { host }: Address): ConnectionOptions {
  const servername = tls.servername ?? [host, ...names].find((name) => !isIP(name));
  const accepted = tls.servername ? [tls.servername] : isIP(host) ? [host, ...names] : [host];
  return {
    checkServerIdentity(_, certificate) {
      const errors = accepted.map((name) => checkServerIdentity(name, certificate));
      return errors.includes(undefined) ? undefined : errors[0];
    },
    ...tls,
    servername,
  };
}

/** Sends a command whose answer is one line. Resolves to that line if it is an error. */
async function errorReplyTo(socket: Socket, command: string[], signal: AbortSignal): Promise<string | undefined> {
  socket.write(`*${command.length}\r\n${command.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join("")}`);
  let line = "";
  while (!line.includes("\n") && line.length < 4096) line += (await once(socket.resume(), "data", { signal }))[0];
  if (line.startsWith("+")) return undefined;
  if (line.startsWith("-")) return line.slice(1).trimEnd();
  throw new RedisSetupError("the server at the Redis URL does not speak Redis's protocol; check the host and port");
}

/** A password for a server that needs none is not an error. */
function checkLogin(refusal: string | undefined): void {
  if (!refusal || !/^(WRONGPASS|NOAUTH|ERR invalid password)/.test(refusal)) return;
  throw new RedisSetupError(`Redis refused the user name or password: ${refusal}`);
}

function explain(error: NodeJS.ErrnoException, socket: Socket): Error {
  const setup = (message: string): Error => new RedisSetupError(`${message}: ${error.message.trim()}`);
  if (error.code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return setup("Redis's certificate is for another name; set REDIS_TLS_SERVER_NAME (in code, tls.serverName)");
  }
  if (error.code && error.code === String((socket as TLSSocket).authorizationError)) {
    return setup("Redis's certificate is not trusted; for a private CA set REDIS_TLS_CA_FILE (in code, tls.ca)");
  }
  if (/ALERT_(CERTIFICATE_REQUIRED|UNKNOWN_CA|BAD_CERTIFICATE)/.test(error.code ?? "")) {
    return setup("Redis wants a client certificate that it trusts; set REDIS_TLS_CERT_FILE and REDIS_TLS_KEY_FILE");
  }
  return error;
}
