// Keeps the answers of methods that have no side effects, in the app's Redis or else in memory.
import { createHash } from "node:crypto";
import { create, type DescMethod, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import { dashboardKey } from "cortado/dashboard";
import { definePlugin, type Interceptor, type PluginHost, setting } from "cortado/plugin";
import { redisKey } from "cortado/redis";

interface Store {
  get(key: string): Promise<Uint8Array | null | undefined>;
  set(key: string, bytes: Uint8Array): Promise<unknown>;
}

export const responseCache = definePlugin({
  name: "response-cache",
  settings: {
    ttlMs: setting.integer("CACHE_TTL_MS", { default: 5000, min: 1, description: "How long an answer is kept." }),
  },
  setup(host, { ttlMs }) {
    const redis = host.get(redisKey);
    const store: Store = redis
      ? { get: (key) => redis.getBuffer(key), set: (key, bytes) => redis.set(key, Buffer.from(bytes), "PX", ttlMs) }
      : memoryStore(host, ttlMs);
    const stats = { hits: 0, misses: 0 };

    const caching =
      ({ input, output }: DescMethod): Interceptor =>
      async (call, next) => {
        const key = createHash("sha256")
          .update(JSON.stringify([host.app.name, call.name, call.principal?.subject, call.tenant]))
          .update(toBinary(input, (await call.request()) as Message))
          .digest("base64url");
        // A cache that is down must not take the service with it.
        const failed = (err: unknown): undefined => void call.log.warn({ err }, "the cache is unavailable");
        const kept = await store.get(`cache:${key}`).catch(failed);
        stats[kept ? "hits" : "misses"]++;
        if (kept) return fromBinary(output, kept);
        const response = await next();
        await store.set(`cache:${key}`, toBinary(output, create(output, response as Message))).catch(failed);
        return response;
      };

    // This stage is behind authentication and roles, and ahead of load shedding and rate limits.
    host.useEach(({ method, streaming, probe }) => {
      const isSafe = method?.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS;
      return isSafe && !streaming && !probe ? caching(method) : undefined;
    }, "accessLog");
    host.get(dashboardKey)?.addPanel({ title: "Cache", read: () => [{ title: "Since start-up", stats }] });
  },
});

function memoryStore(host: PluginHost, ttlMs: number): Store {
  const maxEntries = 10_000;
  const entries = new Map<string, { bytes: Uint8Array; expiresMs: number }>();
  host.worker({
    name: "cache-sweep",
    everyMs: 60_000,
    everyProcess: true,
    run() {
      for (const [key, { expiresMs }] of entries) if (expiresMs <= Date.now()) entries.delete(key);
    },
  });
  return {
    get: async (key) => ((entries.get(key)?.expiresMs ?? 0) > Date.now() ? entries.get(key)?.bytes : undefined),
    set: async (key, bytes) => entries.size < maxEntries && entries.set(key, { bytes, expiresMs: Date.now() + ttlMs }),
  };
}
