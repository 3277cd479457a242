import { lenient, type Setting, setting } from "../../core/settings/setting.js";
import { http2Settings } from "./http2/settings.js";

export const tlsSettings = {
  tlsCertFile: setting.string("GRPC_TLS_CERT_FILE", {
    description: "A PEM certificate and its chain. It turns TLS on for `GRPC_PORT`, and is reloaded when it changes.",
  }),
  tlsKeyFile: setting.string("GRPC_TLS_KEY_FILE", { description: "The certificate's private key, in PEM form." }),
  tlsClientCaFile: setting.string("GRPC_TLS_CLIENT_CA_FILE", {
    description: "The PEM certificates of the CAs that sign clients' certificates. It turns client certificates on.",
  }),
  tlsClientAuth: setting.oneOf("GRPC_TLS_CLIENT_AUTH", ["require", "optional"], {
    description: "Whether a client must have a certificate, as it must by default once they are on.",
  }),
  tlsMinVersion: setting.oneOf("GRPC_TLS_MIN_VERSION", ["1.2", "1.3"], {
    description: "The oldest version of TLS that a client may use. By default 1.2.",
  }),
  httpTls: setting.flag(
    "HTTP_TLS",
    "Use the same TLS on `HTTP_PORT`, which is otherwise plain unless it equals `GRPC_PORT`.",
  ),
};

const parseMode = (text: string): string | undefined => (/^0?[0-7]{3}$/.test(text) ? text : undefined);

const age = (name: string, seconds: number, description: string) =>
  setting.number(name, { default: seconds, min: -1, description: `${description} -1 turns it off.` });

export const portSettings = {
  listenHost: setting.string("LISTEN_HOST", {
    default: "::",
    description: "The address to listen on. `::` takes IPv4 and IPv6, or IPv4 alone where IPv6 is off.",
  }),
  port: lenient(
    setting.port("PORT", { description: "One port that serves everything, unless `GRPC_PORT` or `HTTP_PORT` is set." }),
  ),
  listenSocket: lenient(
    setting.string("LISTEN_SOCKET", {
      description: "The path of a Unix socket that serves everything. Only the ports that are set then open.",
    }),
  ),
  listenSocketMode: setting.custom("LISTEN_SOCKET_MODE", "three octal digits, such as 660", parseMode, {
    description: "The socket's permissions. By default the umask decides.",
  }),
  grpcPort: setting.port("GRPC_PORT", { default: 9090, description: "Serves gRPC, gRPC-Web and Connect." }),
  httpPort: setting.port("HTTP_PORT", {
    default: 9091,
    description: "Serves REST, web routes and probes. If it equals `GRPC_PORT`, one port serves everything.",
  }),
  adminPort: {
    ...setting.port("ADMIN_PORT", {
      description:
        "Moves metrics, API docs and profiles off `HTTP_PORT`. The variable's 0 means none, as in ColdBrew; " +
        "the option's 0 picks a free port.",
    }),
    unsetText: "0",
  } as Setting<number | undefined>,
  maxConnectionIdleSeconds: age("GRPC_SERVER_MAX_CONNECTION_IDLE_IN_SECONDS", 300, "How long a connection may idle."),
  maxConnectionAgeSeconds: age(
    "GRPC_SERVER_MAX_CONNECTION_AGE_IN_SECONDS",
    1800,
    "How long it may live, give or take 10%.",
  ),
  maxConnectionAgeGraceSeconds: age(
    "GRPC_SERVER_MAX_CONNECTION_AGE_GRACE_IN_SECONDS",
    30,
    "How long its calls then get.",
  ),
  ...http2Settings,
  ...tlsSettings,
};
