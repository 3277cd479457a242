import type { PortName, Ports } from "../core/plugin/ports.js";
import { SettingsError } from "../core/settings/read.js";
import { http2Transport } from "../transport/server/http2/transport.js";
import { Listener } from "../transport/server/listener.js";
import { Budget, defaultBudgetBytes } from "../transport/server/memory/budget.js";
import { startTls } from "../transport/server/tls/start.js";
import type { Assembly } from "./assembly.js";

/** A port or the path of a Unix socket, what it serves, and the setting that gave it. */
interface Binding {
  readonly name: string;
  readonly port: number | string;
  readonly roles: PortName[];
}

/** Opens the ports. Each listener goes into `opened` as it is made, so that a failure leaves them to be closed. */
export async function openPorts(assembly: Assembly, opened: Listener[]): Promise<Ports> {
  const { settings, routes, log, inProcess } = assembly;
  const tls = await startTls(settings, log);
  if (tls) assembly.resources.adopt({ name: "TLS certificates", stop: tls.stop });
  const ms = (seconds: number): number => (seconds > 0 ? seconds * 1000 : Number.POSITIVE_INFINITY);
  const ages = {
    maxIdleMs: ms(settings.maxConnectionIdleSeconds),
    maxAgeMs: ms(settings.maxConnectionAgeSeconds),
    maxAgeGraceMs: ms(settings.maxConnectionAgeGraceSeconds),
  };
  const http2 = await http2Transport(settings, log);
  const budget = new Budget(settings.http2MaxBufferedBytes ?? defaultBudgetBytes());
  const ports = { grpc: 0, http: 0, admin: 0 };
  for (const { port, roles, name } of bindingsOf(assembly)) {
    const secure = roles.includes("grpc") || (roles.includes("http") && settings.httpTls);
    const listener = new Listener({
      handle: routes.dispatcher(roles),
      ages,
      budget,
      http2,
      log,
      tls: secure ? tls?.handshaker : undefined,
    });
    opened.push(listener);
    inProcess?.(listener, roles);
    if (inProcess) continue;
    if (typeof port === "string") {
      const { listenOnSocket } = await import("./unix-socket.js");
      const mode = settings.listenSocketMode;
      await listenOnSocket(listener, port, mode === undefined ? undefined : Number.parseInt(mode, 8));
      continue;
    }
    const bound = await listen(listener, settings.listenHost, port).catch((cause) => {
      throw new SettingsError(explain(cause, name, port, settings.listenHost), { cause });
    });
    for (const role of roles) ports[role] = bound;
  }
  return ports;
}

function bindingsOf({ settings, isSet, inProcess }: Assembly): Binding[] {
  const { port: onePort, grpcPort, httpPort, adminPort } = settings;
  const socket = inProcess ? undefined : settings.listenSocket;
  const http: PortName[] = adminPort === undefined ? ["http", "admin"] : ["http"];
  const bindings: Binding[] = [];
  const bind = (name: string, port: Binding["port"], ...roles: PortName[]): void => {
    const shared = bindings.find((other) => port !== 0 && other.port === port);
    if (shared) shared.roles.push(...roles);
    else bindings.push({ name, port, roles });
  };
  if (socket) bind("LISTEN_SOCKET", socket, "grpc", ...http);
  if (onePort !== undefined) bind("PORT", onePort, "grpc", ...http);
  const usual = !socket && onePort === undefined;
  if (usual || isSet("grpcPort")) bind("GRPC_PORT", grpcPort, "grpc");
  if (usual || isSet("httpPort")) bind("HTTP_PORT", httpPort, ...http);
  if (adminPort !== undefined) bind("ADMIN_PORT", adminPort, "admin");
  return bindings;
}

/** `::` takes IPv4 too, and stands for IPv4 alone on a machine with IPv6 off. */
export function listen(listener: Pick<Listener, "listen">, host: string, port: number): Promise<number> {
  return listener.listen(host, port).catch((error: NodeJS.ErrnoException) => {
    if (host !== "::" || error.code === "EADDRINUSE") throw error;
    return listener.listen("0.0.0.0", port);
  });
}

function explain({ code, message }: NodeJS.ErrnoException, name: string, port: number, host: string): string {
  if (code === "EADDRINUSE") return `${name} must be a free port from 0 to 65535, and ${port} is already in use`;
  if (code === "EACCES") return `${name} must be a port that this user may open, and ${port} is not`;
  return `LISTEN_HOST must be an address of this machine, and "${host}" failed: ${message}`;
}
