import { createHash } from "node:crypto";
import type { Message } from "@bufbuild/protobuf";
import { backoffMs, type Outbox, type WorkerCall } from "cortado/plugin";
import { type EventCodec, traceOf } from "../cloud-event.js";
import type { SubscriptionOptions, TopicEvent } from "../types.js";
import type { DeadLetters } from "./dead-letters.js";
import type { Deliver } from "./dispatcher.js";
import type { Delivery } from "./partition-queue.js";

export interface DeliveryContext {
  readonly topic: string;
  readonly name: string;
  readonly codec: EventCodec;
  readonly deadLetters: DeadLetters;
  readonly outbox: Outbox | undefined;
}

/** The wait before a dead letter that could not be written is tried again. */
const rewriteMs = 1000;

/** Makes each delivery a cycle of the worker, and decides what follows a failure. */
export function deliverer(context: DeliveryContext, options: SubscriptionOptions<Message>, owner: WorkerCall): Deliver {
  const { topic, name, codec, deadLetters, outbox } = context;
  const { run, retryIf, transactional, maxAttempts = 10, initialBackoffMs = 1000 } = options;
  const { maxBackoffMs = Math.max(60_000, initialBackoffMs) } = options;
  const { worker, log } = owner;
  const about = { topic, subscription: name };

  const handle = (event: TopicEvent<Message>, call: WorkerCall): unknown =>
    transactional
      ? (outbox as Outbox).once(`${topic}/${name}`, identityOf(event), async () => run(event, call))
      : run(event, call);

  function mayRetry(error: unknown): boolean {
    try {
      return retryIf?.(error) !== false;
    } catch (err) {
      log.error({ ...about, err }, "retryIf failed");
      return true;
    }
  }

  async function giveUp(delivery: Delivery, err: unknown): Promise<number | undefined> {
    const { event, attempt: attempts } = delivery;
    const fields = { ...about, eventId: event.attributes.id, attempts };
    try {
      await deadLetters.add(event, err, attempts);
    } catch (failure) {
      if (!delivery.failure) log.error({ ...fields, err: failure }, "could not write a dead letter; its key waits");
      delivery.failure = { error: err };
      return rewriteMs;
    }
    log.error({ ...fields, err }, "an event became a dead letter");
    return undefined;
  }

  return async (delivery) => {
    if (delivery.failure) return giveUp(delivery, delivery.failure.error);
    const { event } = delivery;
    const { lost } = delivery.queue.claim;
    const attempt = ++delivery.attempt;
    let handling: unknown;
    let readable = true;
    try {
      await worker.cycle({ attempt, headers: traceOf(event), tenant: event.attributes.tenant }, (call) => {
        lost.throwIfAborted();
        delivery.call = call;
        call.addLogFields({ eventId: event.attributes.id });
        readable = false;
        const decoded = codec.read(event);
        readable = true;
        handling = handle(decoded, call);
        return handling;
      });
      if (delivery.call?.abortReason) await Promise.allSettled([handling]);
      return undefined;
    } catch (error) {
      // An abort ends the cycle at once, but the key is not free until its handler has returned.
      await Promise.allSettled([handling]);
      // An attempt that was cut short says nothing of the event.
      if (lost.aborted || worker.overran.aborted) return 0;
      if (!readable || attempt >= maxAttempts || !mayRetry(error)) return giveUp(delivery, error);
      return backoffMs(attempt, { initialBackoffMs, maxBackoffMs });
    } finally {
      delivery.call = undefined;
    }
  };
}

/** CloudEvents makes an ID unique only within its source. Another producer's may be any text, which must fit an index. */
function identityOf({ source, id }: TopicEvent<unknown>): string {
  const text = `${source} ${id}`;
  return /^[!-~]{0,100} [!-~]{1,100}$/.test(text)
    ? text
    : createHash("sha256")
        .update(JSON.stringify([source, id]))
        .digest("hex");
}
