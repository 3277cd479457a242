import { create, type DescMethod, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import { AppError } from "cortado/errors";
import {
  type Call,
  Code,
  type HandlerWrapper,
  type IdempotencyStore,
  idempotencyStoreKey,
  metricsKey,
  type Operation,
  type PluginHost,
  SettingsError,
  warnIfSeveralProcesses,
} from "cortado/plugin";
import { Counter } from "prom-client";
import { fingerprinter } from "./fingerprint.js";
import { headOf, replayHead } from "./head.js";
import { keyField, keyOf, scopedKey } from "./key.js";
import { memoryStore } from "./memory-store.js";
import { decodeRecord, encodeRecord } from "./record.js";
import { keyInUse, keyMissing, keyReused } from "./refusals.js";

/** Chooses the wrapper of each of `methods`. */
export function idempotent(
  host: PluginHost,
  methods: readonly DescMethod[],
  ttlMs: number,
): (operation: Operation) => HandlerWrapper | undefined {
  const store = storeOf(host, methods);
  const fingerprintOf = fingerprinter(host.services);
  const repeats = new Counter({
    name: "idempotency_repeats_total",
    help: "Calls whose idempotency key was known, by what they got.",
    labelNames: ["method", "outcome"],
    registers: host.get(metricsKey) ? [host.metrics] : [],
  });

  return ({ method, name }) => {
    if (!method || !methods.includes(method)) return undefined;
    const { input, output } = method;
    const field = keyField(input);
    const { requireIdempotencyKey } = host.policyOf(method);

    async function once(key: string, request: Message, call: Call, handle: () => Promise<unknown>): Promise<unknown> {
      const fingerprint = fingerprintOf(input, request, field);
      let hasRun = false;
      let response: Message | undefined;
      const work = async (): Promise<Uint8Array> => {
        hasRun = true;
        if (call.abortReason) throw call.abortReason;
        const before = headOf(call);
        const given = await handle();
        if (typeof given !== "object" || given === null) throw new TypeError(`the handler of ${name} gave no message`);
        response = create(output, given as Message);
        return encodeRecord({ fingerprint, head: headOf(call, before), response: toBinary(output, response) });
      };
      const stored = await store.run(scopedKey(call, key), ttlMs, work).catch((cause) => {
        if (hasRun || cause === call.abortReason) throw cause;
        throw new AppError("the idempotency store could not be asked", { code: Code.Unavailable, cause });
      });
      if (hasRun) return response;

      const record = stored && decodeRecord(stored);
      const outcome = !record ? "in_use" : fingerprint.equals(record.fingerprint) ? "replayed" : "reused";
      repeats.inc({ method: name, outcome });
      call.addLogFields({ idempotency: outcome });
      if (!record) throw keyInUse(call);
      if (outcome === "reused") throw keyReused(call);
      replayHead(call, record.head);
      return fromBinary(output, record.response);
    }

    return async (request, call, handle) => {
      const key = keyOf(request, call, field);
      if (key !== undefined) return await once(key, request, call, handle);
      if (requireIdempotencyKey) throw keyMissing(field !== undefined);
      return await handle();
    };
  };
}

function storeOf(host: PluginHost, methods: readonly DescMethod[]): IdempotencyStore {
  const provided = host.get(idempotencyStoreKey);
  if (provided) return provided;
  if (host.app.mode !== "development") {
    const names = methods.map(({ parent, name }) => `${parent.typeName}/${name}`).join(", ");
    throw new SettingsError(
      `Idempotent methods need a store: add app.register(postgres()), or set REDIS_URL. They are ${names}`,
    );
  }
  warnIfSeveralProcesses("each keeps its own idempotency records");
  return memoryStore();
}
