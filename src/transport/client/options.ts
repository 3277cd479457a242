import type { Socket } from "node:net";
import type { DescFile } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { Interceptor } from "../../core/call/interceptor.js";
import type { Metadata } from "../../core/call/metadata.js";
import type { AccessLogOptions } from "../../core/interceptors/access-log/logging.js";
import type { Logger } from "../../core/log/logger.js";

/** How calls are spread over a target's addresses: in turn, all to the first that answers, or to the least busy. */
export type LoadBalancing = "round_robin" | "pick_first" | "least_request";

/** gRPC's connectivity states. In `transient_failure`, a call without `waitForReady` fails at once. */
export type ConnectionState = "idle" | "connecting" | "ready" | "transient_failure" | "shutdown";

/** Each of the three parts is given as PEM, or as a file that is read again for each new connection. */
export interface TlsOptions {
  /** The authorities to trust, in place of the system's. */
  ca?: string | Uint8Array;
  /** The client's certificate, for mutual TLS. */
  cert?: string | Uint8Array;
  /** The private key of `cert`. */
  key?: string | Uint8Array;
  /** The path of `ca`. */
  caFile?: string;
  /** The path of `cert`. */
  certFile?: string;
  /** The path of `key`. */
  keyFile?: string;
  /** The name that the server's certificate must have, if not the target's host. */
  serverName?: string;
}

/** How a client connects. */
export interface ChannelOptions {
  /** Off by default, unless the target starts with `https://`. */
  tls?: boolean | TlsOptions;
  /** The number of connections to each address. 1 by default. */
  poolSize?: number;
  /** `round_robin` by default. */
  loadBalancing?: LoadBalancing;
  /** Watches each server's `grpc.health.v1`, and sends no calls to one that is not serving. Off by default. */
  healthCheck?:
    | boolean
    | {
        /** The name to ask about. By default the empty one, which stands for the whole server. */
        service?: string;
      };
  /** How long a connection may take to open, up to the server's first frame. 10,000 by default. */
  connectTimeoutMs?: number;
  /** The waits between attempts to connect. */
  reconnect?: {
    /** The first wait. 100 by default. */
    initialBackoffMs?: number;
    /** The longest wait. 1,000 by default. */
    maxBackoffMs?: number;
  };
  /** How often the target's name is looked up again. 10,000 by default. */
  dnsRefreshMs?: number;
  /** The URL of an HTTP CONNECT proxy, or `true` for the one that `grpc_proxy` or `https_proxy` names. */
  proxy?: string | boolean;
  /** Pings every `intervalMs` (300,000), and hangs up after `timeoutMs` (20,000) with no answer. */
  keepalive?:
    | false
    | {
        /** The time between two pings. 300,000 by default. */
        intervalMs?: number;
        /** How long to wait for a ping's answer. 20,000 by default. */
        timeoutMs?: number;
        /** Also pings while no call is running. Off by default. */
        whenIdle?: boolean;
      };
  /** The largest response message. 4 MiB by default. */
  maxReceiveBytes?: number;
  /** Compresses requests. */
  compression?: "gzip";
  /** Channel options by the names that grpc-js gives them. They win over the others. */
  channelOptions?: Readonly<Record<string, string | number>>;
}

/** How a client connects, and what runs around each of its calls. */
export interface ClientOptions extends ChannelOptions {
  /** They run left to right, inside the span, the metrics and the log line. */
  interceptors?: readonly Interceptor[];
  /** Makes calls wait for a connection, until their deadline, where they would fail with `Unavailable`. */
  waitForReady?: boolean;
  /** By default the logger of the app that a call is made in, or else standard output. */
  log?: Logger;
  /** Shapes the line that each call gets. `false` turns it off. */
  accessLog?: AccessLogOptions | false;
  /** By default the registry of the app that a call is made in. */
  metrics?: Registry | false;
  /** By default the `TRACE_HEADER_NAME` of the app that a call is made in, or else `x-trace-id`. */
  traceHeaderName?: string;
  /** More generated files, for error details of types that the service does not import. */
  files?: readonly DescFile[];
  /** @internal Takes the place of the network. */
  connect?: (() => Socket) | undefined;
  /** @internal Gives calls no span. */
  untraced?: boolean;
}

/** Text, or bytes for a name that ends in `-bin`. */
export type MetadataValue = string | Uint8Array;

/** The options of one outgoing call. */
export interface CallOptions {
  /** Request headers to send with this call. */
  metadata?:
    | Readonly<Record<string, MetadataValue | readonly MetadataValue[] | undefined>>
    | Iterable<readonly [name: string, value: MetadataValue]>;
  /** Cancels the call when it aborts. */
  signal?: AbortSignal | undefined;
  /** For the whole call, retries included. An earlier deadline of the current call wins. */
  timeoutMs?: number | undefined;
  /** Frees the call from the current call's deadline and cancellation. It keeps the trace. */
  detached?: boolean;
  /** Wins over the client's option. */
  waitForReady?: boolean;
  /** Runs when the response's headers arrive. */
  onHeaders?: (headers: Metadata) => void;
  /** Runs as the call ends, whether it succeeded or not. */
  onTrailers?: (trailers: Metadata) => void;
}
