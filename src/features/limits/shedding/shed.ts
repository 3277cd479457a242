import { performance } from "node:perf_hooks";
import { Gauge, type Registry } from "prom-client";
import type { Call } from "../../../core/call/call.js";
import { isExempt } from "../../../core/call/guard.js";
import { checkHeaderName } from "../../../core/call/header-name.js";
import type { Interceptor } from "../../../core/call/interceptor.js";
import { streamsIn } from "../../../core/call/operation.js";
import { watch } from "../../../core/call/watch.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber, checkOneOf } from "../../../core/settings/check-option.js";
import { count, retryAfter } from "../refusals.js";
import { nodeEventLoop } from "./event-loop.js";
import { Gate, type GateOptions, type Ticket } from "./gate.js";
import { askedPriority, type Priority, priorities } from "./priority.js";

/** How load shedding finds its concurrency limit, and which calls it prefers. */
export interface ShedOptions {
  /** The floor of the concurrency limit. 4 by default. */
  minConcurrency?: number;
  /** Its ceiling, where it starts. 1,000 by default. */
  maxConcurrency?: number;
  /** How often it is adjusted. 200 by default. */
  windowMs?: number;
  /** The most calls that may wait. 1,000 by default. */
  maxQueue?: number;
  /** How long a normal call may wait. 200 by default. */
  maxWaitMs?: number;
  /** The event-loop delay that counts as twice the baseline latency. 50 by default. */
  loopDelayMs?: number;
  /** The priority that the server gives a call. `normal` by default. */
  priority?: (call: Call) => Priority | undefined;
  /** The header in which a caller asks for another. `x-priority` by default. */
  header?: string;
  /** Who may ask for a higher one. By default, callers admitted by the internal secret. */
  trust?: (call: Call) => boolean;
}

interface WebPlace {
  call: Call | undefined;
  readonly priority: Priority;
}

const shedCalls = { name: "load_shed_calls_total", help: "Calls refused by load shedding.", labelNames: ["priority"] };

/** Refuses with `Unavailable` the calls that the server has no room for, lowest priority first. */
export function shed(options: ShedOptions = {}): Interceptor {
  checkKeys(options, shedOptionNames, { throws: "always" });
  return shedding(options, undefined);
}

export const shedOptionNames: readonly string[] = [
  "minConcurrency",
  "maxConcurrency",
  "windowMs",
  "maxQueue",
  "maxWaitMs",
  "loopDelayMs",
  "priority",
  "header",
  "trust",
];

/** @internal `shed`, with the gauges that only the app's own instance keeps. */
export function shedding(options: ShedOptions, registry: Registry | undefined): Interceptor {
  const gate = new Gate(gateOptions(options), nodeEventLoop);
  if (registry) addGauges(gate, registry);
  const header = checkHeaderName("header", options.header ?? "x-priority");
  const { trust = (call: Call) => call.principal?.scheme === "internal" } = options;

  // Nothing announces that a web response has become a stream, so those that run are looked at once a window.
  const webPlaces = new Set<WebPlace>();
  const vacate = (place: WebPlace): boolean => {
    // The tables that a set leaves behind as it rehashes would keep ended calls alive until a full collection.
    place.call = undefined;
    return webPlaces.delete(place);
  };
  gate.onWindow = () => {
    for (const place of webPlaces) if (place.call?.streaming && vacate(place)) gate.leave(place.priority);
  };

  // Under overload most calls end here, and an error costs more to make than the rest of a refusal.
  const overloaded = refusal(Code.Unavailable, "the server is overloaded");
  const refuse = (call: Call, priority: Priority): Promise<never> => {
    count(call, shedCalls, priority);
    retryAfter(call, 1000);
    return Promise.reject(overloaded);
  };

  /** Calls `then` once the call has a place. */
  const admit = <T>(call: Call, priority: Priority, then: () => T): T | Promise<T> => {
    const verdict = gate.enter(priority);
    if (verdict === "admit") return then();
    if (verdict === "refuse") return refuse(call, priority);
    const turn = new Promise<boolean>((settle, reject) => {
      const ticket: Ticket = { priority, settle };
      gate.enqueue(ticket);
      call.onAbort((reason) => gate.withdraw(ticket) && reject(reason));
    });
    return turn.then((admitted) => (admitted ? then() : refuse(call, priority)));
  };

  // A call that waits for its request, or in an interceptor, is admitted before its work is on the clock. Hundreds can
  // then become ready at once, so one that others have overtaken must still find time left in the turn.
  let handlersBegun = 0;
  const ifTurnIsSpent = (call: Call, askAgain: () => unknown): void => {
    if (call.kind !== "rpc" || !call.method || streamsIn(call.method)) return;
    const begunBefore = handlersBegun;
    call.onRequest(() => {
      const isOvertaken = handlersBegun++ !== begunBefore;
      return !gate.isInSlice() && isOvertaken ? askAgain() : undefined;
    });
  };

  const runStream = (call: Call, priority: Priority, next: () => Promise<unknown>): Promise<unknown> => {
    gate.leave(priority);
    ifTurnIsSpent(call, () => admit(call, priority, () => gate.leave(priority)));
    return next();
  };

  const run = (call: Call, priority: Priority, next: () => Promise<unknown>): Promise<unknown> => {
    const web = call.kind === "web" ? { call, priority } : undefined;
    if (web) webPlaces.add(web);
    const { concurrency } = gate;
    let { running } = concurrency;
    let startedMs = performance.now();
    let state: "running" | "waiting" | "ended" = "running";
    ifTurnIsSpent(call, () => {
      if (state !== "running") return undefined;
      state = "waiting";
      gate.leave(priority);
      return admit(call, priority, () => {
        if (state === "ended") gate.leave(priority);
        else [state, running, startedMs] = ["running", concurrency.running, performance.now()];
      });
    });
    const end = (completed: boolean): void => {
      const hasPlace = web ? vacate(web) : state === "running";
      state = "ended";
      if (!hasPlace) return;
      gate.leave(priority);
      if (call.streaming || call.transport?.paced) return;
      // A failure is often quicker than the work, and would drag the baseline down.
      if (completed ? (call.http?.status ?? 0) >= 400 : !call.abortReason) return;
      const route = web ? `${call.http?.method} ${call.http?.route}` : call.name;
      concurrency.latency.record(route, performance.now() - startedMs, running, completed);
    };
    return watch(call, next(), (failed) => end(!failed));
  };

  return (call, next) => {
    if (isExempt(call.operation) || call.abortReason) return next();
    const given = checkOneOf("a priority", options.priority?.(call) ?? "normal", priorities);
    const priority = askedPriority(call, given, header, trust);
    return admit(call, priority, () => (call.streaming ? runStream : run)(call, priority, next));
  };
}

function gateOptions(options: ShedOptions): GateOptions {
  const { maxConcurrency = 1000, windowMs = 200, maxQueue = 1000, maxWaitMs = 200, loopDelayMs = 50 } = options;
  const { minConcurrency = Math.min(4, maxConcurrency) } = options;
  return {
    maxConcurrency: checkNumber("maxConcurrency", maxConcurrency, { min: 1, whole: true }),
    minConcurrency: checkNumber("minConcurrency", minConcurrency, { min: 1, max: maxConcurrency, whole: true }),
    windowMs: checkNumber("windowMs", windowMs, { min: 20 }),
    maxQueue: checkNumber("maxQueue", maxQueue, { min: 0, whole: true }),
    maxWaitMs: checkNumber("maxWaitMs", maxWaitMs, { min: 0 }),
    loopDelayMs: checkNumber("loopDelayMs", loopDelayMs, { min: 1 }),
  };
}

function addGauges(gate: Gate, registry: Registry): void {
  const add = (name: string, help: string, read: () => number): void => {
    const gauge: Gauge = new Gauge({ name, help, registers: [registry], collect: () => gauge.set(read()) });
  };
  add("load_shed_concurrency_limit", "How many calls may run at once.", () => gate.concurrency.limit);
  add("load_shed_running_calls", "Calls that count against that limit.", () => gate.concurrency.running);
  add("load_shed_queued_calls", "Calls that wait for room.", () => gate.queued);
}
