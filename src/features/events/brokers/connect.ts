import {
  type PemSource,
  type PluginHost,
  readTls,
  SettingsError,
  warnIfSeveralProcesses,
  withOptionalPeers,
} from "cortado/plugin";
import { RedisTarget, redisTargetKey } from "cortado/redis";
import { type EventsSettings, eventsSettings } from "../settings.js";
import { eventHooksKey } from "../test-hooks.js";
import { parseAddress } from "./address.js";
import type { Broker } from "./broker.js";
import { memoryBroker } from "./memory.js";

type Host = Pick<PluginHost, "app" | "log" | "get" | "manage" | "settings">;

/** The broker of `EVENTS_URL`, else the app's Redis, else one in process. `label` names it, with no secret. */
export async function connectBroker(host: Host, settings: EventsSettings): Promise<{ broker: Broker; label: string }> {
  const { eventsUrl: url = "" } = settings;
  const scheme = url.split(":")[0] as string;
  const secure = /^rediss$|tls$/.test(scheme);
  const file = (key: "eventsTlsCaFile" | "eventsTlsCertFile" | "eventsTlsKeyFile"): PemSource | undefined =>
    settings[key] ? { name: eventsSettings[key].name, file: settings[key] } : undefined;
  const files = { ca: file("eventsTlsCaFile"), cert: file("eventsTlsCertFile"), key: file("eventsTlsKeyFile") };
  if (!secure && Object.values(files).some(Boolean)) {
    throw new SettingsError("the EVENTS_TLS_ settings need an EVENTS_URL with rediss://, nats+tls:// or kafka+tls://");
  }
  const tls = secure ? readTls(files) : undefined;
  const clientName = host.app.name;

  if (scheme.startsWith("kafka")) {
    const load = () => import("./kafka/broker.js");
    const { kafkaBroker } = await withOptionalPeers("EVENTS_URL", ["@platformatic/kafka@1"], load);
    return { broker: kafkaBroker({ ...parseAddress(url, 9092, ["sasl"]), tls }, clientName), label: "Kafka" };
  }
  if (scheme.startsWith("nats") || scheme === "tls") {
    const load = () => import("./nats/broker.js");
    const { natsBroker } = await withOptionalPeers(
      "EVENTS_URL",
      ["@nats-io/jetstream", "@nats-io/transport-node"],
      load,
    );
    const address = { ...parseAddress(url, 4222, ["creds", "replicas"]), tls };
    return { broker: natsBroker(address, clientName), label: "NATS JetStream" };
  }
  const own = scheme.startsWith("redis");
  const timeoutMs = host.settings.redisTimeoutMs as number | undefined;
  const target = own ? new RedisTarget(url, { log: host.log, timeoutMs, tls }) : !url && host.get(redisTargetKey);
  if (target) {
    // The app logs the outages of its own Redis.
    const connect = async () => (await import("./redis/broker.js")).redisBroker(target, host.log, own);
    return { broker: await withOptionalPeers("EVENTS_URL", ["ioredis"], connect), label: "Redis Streams" };
  }
  if (!url && host.app.mode !== "development") {
    const message =
      "this app has topics and no broker: set EVENTS_URL or REDIS_URL. EVENTS_URL=memory: keeps events in this process, and loses them when it ends";
    // It fails at start and not here, so that `cortado routes` and `openapi` need no server.
    host.manage({ name: "events", start: () => Promise.reject(new SettingsError(message)) });
  } else {
    warnIfSeveralProcesses("each has events of its own: set EVENTS_URL or REDIS_URL");
  }
  const shared = host.get(eventHooksKey)?.shared ?? {};
  shared.broker ??= memoryBroker();
  return { broker: shared.broker, label: "In process" };
}
