import type { Readable } from "node:stream";
import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../core/call/call.js";
import { isThenable } from "../../core/call/guard.js";
import { isIterable } from "../../core/call/iterable.js";

/**
 * Makes waits that reject on an abort. `Promise.race` against one long-lived promise would keep every message of a
 * stream alive, so one listener serves all the waits, which come one at a time.
 */
function abortableWaits(call: Call): <T>(wait: Promise<T>) => Promise<T> {
  let cutShort: ((reason: Error) => void) | undefined;
  call.onAbort((reason) => cutShort?.(reason));
  return (wait) =>
    new Promise((resolve, reject) => {
      cutShort = reject;
      if (call.abortReason) reject(call.abortReason);
      wait.then(resolve, reject);
    });
}

/** A handler's view of a request stream. It throws if the call is aborted, so a cut-off stream never looks complete. */
export async function* requestStream(call: Call, next: () => Promise<Message | undefined>): AsyncIterable<Message> {
  const wait = abortableWaits(call);
  for (;;) {
    const message = await wait(next());
    if (!message) return;
    yield message;
  }
}

/** Sends what a handler yields, at the client's pace. Leaving the loop runs the generator's `finally`. */
export async function sendAll(
  call: Call,
  responses: unknown,
  send: (message: unknown) => Promise<void> | undefined,
): Promise<undefined> {
  // A generator starts at once, as a unary handler does, so that load shedding sees its time before the next call's.
  const source = isThenable(responses) ? await responses : responses;
  if (!isIterable(source))
    throw new TypeError(`the handler of ${call.name} must be a generator, or return an iterable`);
  const wait = abortableWaits(call);
  const iterator = iteratorOf(source);
  let done = false;
  try {
    for (;;) {
      const step = await wait(iterator.next());
      if (step.done) break;
      const pending = send(step.value);
      if (pending) await wait(pending);
    }
    done = true;
    return undefined;
  } finally {
    // Not awaited: a generator that ignores its signal would never get this far, and the call has its status already.
    if (!done) void stop(call, iterator);
  }
}

async function stop(call: Call, iterator: AsyncIterator<unknown>): Promise<void> {
  try {
    await iterator.return?.();
  } catch (err) {
    call.log.warn({ err }, "a stream's clean-up failed");
  }
}

/** A web or Node stream's own iterator closes it only after the next item has come, and a quiet one sends none. */
function iteratorOf(source: AsyncIterable<unknown> | Iterable<unknown>): AsyncIterator<unknown> {
  if (!(Symbol.asyncIterator in source)) return fromSync(source);
  const done = { done: true, value: undefined } as const;
  if ("getReader" in source) {
    const reader = (source as ReadableStream).getReader();
    // Cancelling a stream that has failed rejects with the error that the call has already.
    const ended = (): typeof done => done;
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      return: () => reader.cancel().then(ended, ended),
    };
  }
  const iterator = source[Symbol.asyncIterator]();
  if (!("readableEnded" in source)) return iterator;
  return { next: () => iterator.next(), return: async () => (source as Readable).destroy() && done };
}

async function* fromSync(source: Iterable<unknown>): AsyncIterator<unknown> {
  yield* source;
}
