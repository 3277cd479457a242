import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import type { PoolClient } from "pg";

/** What `pg` keeps of a connection's address and of its BackendKeyData message. */
interface Backend {
  readonly host: string;
  readonly port: number;
  readonly ssl: ConnectionOptions | false;
  readonly processID: number | null;
  readonly secretKey: number;
}

const sslRequestCode = 80_877_103;
const cancelRequestCode = 80_877_102;

function packet(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 + 4 * numbers.length);
  for (const [i, number] of [bytes.length, ...numbers].entries()) bytes.writeInt32BE(number, 4 * i);
  return bytes;
}

/**
 * Sends the protocol's CancelRequest, which needs no login and which PgBouncer forwards, unlike `pg_cancel_backend`.
 * Resolves when the server has acted on it and closed the socket.
 */
export async function cancelQuery(client: PoolClient, signal: AbortSignal): Promise<void> {
  const { host, port, ssl, processID, secretKey } = client as unknown as Backend;
  // PGlite has no backend to signal.
  if (processID === null) return;
  const plain = host.startsWith("/") ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  let socket: Socket = plain.on("error", () => {});
  try {
    if (ssl) {
      plain.write(packet(sslRequestCode));
      await once(plain, "data", { signal });
      // pg hides the key from a spread.
      const options = { ...ssl, key: ssl.key, socket: plain, host, ...(!isIP(host) && { servername: host }) };
      socket = connectTls(options).on("error", () => {});
    }
    socket.resume().write(packet(cancelRequestCode, processID, secretKey));
    await once(socket, "close", { signal });
  } finally {
    socket.destroy();
  }
}
