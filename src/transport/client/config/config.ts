import { Field } from "../../http2/fields.js";
import { FlushQueue } from "../../http2/link.js";
import type { ConnectionOptions } from "../connection/connection.js";
import type { DialOptions } from "../connection/dial.js";
import type { ClientOptions } from "../options.js";
import { applyGrpcJsOptions } from "./grpc-js-options.js";
import { proxyFor } from "./proxy.js";
import { type ChannelSettings, settingsOf } from "./settings.js";
import { hostOf, type Target, textOf } from "./target.js";
import { ClientTls } from "./tls.js";

/** A client's options, checked and grouped by component. */
export interface ChannelConfig {
  readonly target: Target;
  readonly settings: Readonly<ChannelSettings>;
  readonly dial: DialOptions;
  /** Its keepalive interval doubles after `too_many_pings`. */
  connection: ConnectionOptions;
}

/** It must not name Node, or a Cortado server would take the round trip that Node's own client needs. */
const ownUserAgent = "grpc-cortado";

export function configOf(parsed: Target, options: ClientOptions): ChannelConfig {
  const { host, port, secure } = parsed;
  const { connect } = options;
  const tls = options.tls ?? secure ?? false;
  if (secure === !tls) throw new TypeError("the option tls contradicts the scheme of the target's URL");
  const settings = settingsOf(options);
  applyGrpcJsOptions(settings, options.channelOptions);
  const authority = settings.authority ?? (port === undefined ? "localhost" : textOf({ host, port }));
  const userAgent = [settings.userAgentPrefix, ownUserAgent, settings.userAgentSuffix].filter(Boolean).join(" ");
  for (const field of [new Field(":authority", authority), new Field("user-agent", userAgent)]) {
    if (field.kind === "malformed")
      throw new TypeError(`${JSON.stringify(field.value)} cannot be sent as ${field.name}`);
  }
  const proxy = port === undefined || connect ? undefined : proxyFor(host, settings.proxy);
  const serverName = hostOf(settings.serverName ?? (port === undefined ? authority : host));
  // A proxy looks the name up itself, and may be the only one that can.
  const addresses = parsed.addresses ?? ((proxy || connect) && port ? [{ host, port }] : undefined);
  return {
    target: { ...parsed, addresses },
    settings,
    dial: {
      tls: tls ? new ClientTls(tls === true ? {} : tls, { serverName, trace: settings.tlsTrace }) : undefined,
      proxy,
      connect,
    },
    connection: {
      flushes: new FlushQueue(),
      scheme: tls ? "https" : "http",
      authority,
      userAgent,
      streamWindowBytes: settings.streamWindowBytes,
      keepalive: {
        timeMs: settings.keepaliveMs || Number.POSITIVE_INFINITY,
        timeoutMs: settings.keepaliveTimeoutMs,
        whenIdle: settings.keepaliveWhenIdle,
      },
    },
  };
}
