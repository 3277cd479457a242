import { type Cluster, Command, type Redis } from "ioredis";

import type { Replicated } from "./extras.js";

export function replication(client: Redis | Cluster, replicas: number, timeoutMs: number): Replicated {
  // `WAIT` blocks its connection, so the writes that end during one share the next.
  const waits = new WeakMap<object, { last: Promise<unknown>; next?: Promise<number> | undefined }>();

  function wait(node: Redis, socket: object): Promise<number> {
    const state = waits.get(socket) ?? { last: Promise.resolve() };
    waits.set(socket, state);
    if (state.next) return state.next;
    const next = state.last.then(() => {
      state.next = undefined;
      return node.stream === socket ? node.wait(replicas, Math.ceil(timeoutMs / 2)) : 0;
    });
    state.next = next;
    state.last = next.catch(() => {});
    return next;
  }

  return async (key, write) => {
    const node = nodeOf(client, key);
    // `WAIT` covers only the writes of its own connection. A Cluster's node opens its connection on first use.
    const socket = node?.stream;
    const result = await write();
    const confirmed = node && node === nodeOf(client, key) ? await wait(node, socket ?? node.stream) : 0;
    if (confirmed < replicas) throw new Error(`${confirmed} of ${replicas} Redis replicas confirmed the write`);
    return result;
  };
}

function nodeOf(client: Redis | Cluster, key: string): Redis | undefined {
  if (!("slots" in client)) return client;
  const slot = new Command("get", [`${client.options.keyPrefix ?? ""}${key}`]).getSlot() as number;
  return client.nodes().find(({ options }) => `${options.host}:${options.port}` === client.slots[slot]?.[0]);
}
