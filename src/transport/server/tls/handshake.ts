import type { Socket } from "node:net";
import { createServer, type SecureVersion, type TLSSocket } from "node:tls";
import type { Logger } from "../../../core/log/logger.js";
import { limits } from "../limits.js";
import type { Certificates } from "./certificates.js";

/** Makes a connection listener that does the TLS handshake and then calls `secured`. */
export type Handshaker = (secured: (socket: TLSSocket) => void) => (socket: Socket) => void;

export interface TlsOptions {
  certificates: Certificates;
  /** Whether a client must have a certificate. It applies only if there are client CAs. */
  requireClientCertificate: boolean;
  minVersion: SecureVersion;
  log: Logger;
}

export function tlsHandshaker({ certificates, requireClientCertificate, minVersion, log }: TlsOptions): Handshaker {
  const requestCert = certificates.current.ca !== undefined;
  const refuse = (socket: TLSSocket, reason: string): void => {
    // Debug level, since port scanners and TCP probes cause this constantly.
    log.debug({ reason, ip: socket.remoteAddress }, "a TLS handshake failed");
    socket.destroy();
  };
  return (secured) => {
    const server = createServer({
      ...certificates.current,
      minVersion,
      ALPNProtocols: ["h2", "http/1.1"],
      handshakeTimeout: limits.headersTimeoutMs,
      requestCert,
      rejectUnauthorized: requestCert && requireClientCertificate,
    });
    certificates.onChange(() => server.setSecureContext({ ...certificates.current, minVersion }));
    server.on("tlsClientError", (error, socket) => refuse(socket, error.message));
    server.on("secureConnection", (socket) => {
      // An optional certificate may be absent, but not bad.
      const bad = requestCert && !socket.authorized && socket.getPeerX509Certificate() !== undefined;
      if (bad) refuse(socket, String(socket.authorizationError));
      else secured(socket);
    });
    return (socket) => server.emit("connection", socket);
  };
}
