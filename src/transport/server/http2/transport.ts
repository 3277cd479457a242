import type { Logger } from "../../../core/log/logger.js";
import type { SettingValues } from "../../../core/settings/read.js";
import { FlushQueue } from "../../http2/link.js";
import type { Http2Transport } from "../connection.js";
import { Session } from "./session.js";
import { http2Settings } from "./settings.js";

/** The HTTP/2 that all ports of one app share. */
export async function http2Transport(
  settings: SettingValues<typeof http2Settings>,
  log: Logger,
): Promise<Http2Transport> {
  if (settings.http2Transport === "node") {
    const ignored = Object.entries(http2Settings)
      .filter(([key, declared]) => key !== "http2Transport" && Reflect.get(settings, key) !== declared.default)
      .map(([, { name }]) => name);
    if (ignored.length > 0) log.warn({ settings: ignored }, "HTTP2_TRANSPORT=node ignores these settings");
    return (await import("../node-http2/transport.js")).nodeTransport();
  }
  const options = {
    log,
    flushes: new FlushQueue(),
    keepalive: {
      timeMs: settings.keepaliveTimeSeconds > 0 ? settings.keepaliveTimeSeconds * 1000 : Number.POSITIVE_INFINITY,
      timeoutMs: settings.keepaliveTimeoutSeconds * 1000,
      minPingIntervalMs: settings.minPingIntervalSeconds * 1000,
      permitPingsWithoutCalls: settings.permitPingsWithoutCalls,
    },
  };
  return (socket, connection, handle) => connection.useHttp2(new Session(socket, connection, handle, options));
}
