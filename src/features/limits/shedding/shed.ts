import { performance } from "node:perf_hooks";
import {
  type Call,
  Code,
  checkHeaderName,
  checkKeys,
  checkNumber,
  checkOneOf,
  type Interceptor,
  isExempt,
  type Priority,
  priorities,
  refusal,
  streamsIn,
  watch,
} from "cortado/plugin";
import { Gauge, type Registry } from "prom-client";
import { count, retryAfter } from "../refusals.js";
import { Admission, type AdmissionOptions, type Waiter } from "./admission.js";
import { nodeEventLoop } from "./event-loop.js";
import { askedPriority, checkThresholds } from "./priority.js";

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
  /** The multiple of baseline latency at which each priority is shed: 1.25, 1.5, 2 and 5 by default. */
  latencyThresholds?: Partial<Record<Priority, number>>;
  /** The event-loop delay at which normal calls are shed. 50 by default. */
  loopDelayMs?: number;
  /** The priority that the server gives a call. `normal` by default. */
  priority?: (call: Call) => Priority | undefined;
  /** The header in which a caller asks for another. `x-priority` by default. */
  header?: string;
  /** Who may ask for a higher one. By default, callers admitted by the internal secret. */
  trust?: (call: Call) => boolean;
}

interface WebPermit {
  call: Call | undefined;
  readonly priority: Priority;
}

const shedCalls = { name: "load_shed_calls_total", help: "Calls refused by load shedding.", labelNames: ["priority"] };

/** Refuses with `Unavailable` the calls that the server has no room for, lowest priority first. */
export function shed(options: ShedOptions = {}): Interceptor {
  checkKeys(options, shedOptionNames, { throws: "always" });
  return shedding(options, undefined);
}

export const shedOptionNames = [
  "latencyThresholds",
  "minConcurrency",
  "maxConcurrency",
  "windowMs",
  "maxQueue",
  "maxWaitMs",
  "loopDelayMs",
  "priority",
  "header",
  "trust",
] as const;

/** @internal `shed`, with the gauges that only the app's own instance keeps. */
export function shedding(options: ShedOptions, registry: Registry | undefined): Interceptor {
  const admission = new Admission(admissionOptions(options), nodeEventLoop);
  if (registry) addGauges(admission, registry);
  const header = checkHeaderName("header", options.header ?? "x-priority");
  const { trust = (call: Call) => call.principal?.scheme === "internal" } = options;

  // A stream holds no permit. No event says that a web response has become one, so they are polled once a window.
  const webPermits = new Set<WebPermit>();
  const release = (permit: WebPermit): boolean => {
    // Not a `Set`, whose old hash tables would keep ended calls alive until a full GC.
    permit.call = undefined;
    return webPermits.delete(permit);
  };
  admission.onWindow = () => {
    for (const permit of webPermits) if (permit.call?.streaming && release(permit)) admission.leave(permit.priority);
  };

  // Under overload most calls end here, and an error costs more to make than the rest of a refusal.
  const overloaded = refusal(Code.Unavailable, "the server is overloaded");
  const refuse = (call: Call, priority: Priority): Promise<never> => {
    count(call, shedCalls, priority);
    retryAfter(call, 1000);
    return Promise.reject(overloaded);
  };

  /** Calls `then` once the call is admitted. */
  const admit = <T>(call: Call, priority: Priority, then: () => T): T | Promise<T> => {
    const decision = admission.enter(priority);
    if (decision === "admit") return then();
    if (decision === "refuse") return refuse(call, priority);
    const turn = new Promise<boolean>((settle, reject) => {
      const waiter: Waiter = { priority, settle };
      admission.enqueue(waiter);
      call.onAbort((reason) => admission.withdraw(waiter) && reject(reason));
    });
    return turn.then((admitted) => (admitted ? then() : refuse(call, priority)));
  };

  // An admitted call may wait for its request or in an interceptor, and hundreds can then become ready in one turn.
  // So a call that other handlers have overtaken checks the turn's time budget again before its own handler runs.
  let handlersBegun = 0;
  const requeueIfOverBudget = (call: Call, askAgain: () => unknown): void => {
    if (call.kind !== "rpc" || !call.method || streamsIn(call.method)) return;
    const begunBefore = handlersBegun;
    call.onRequest(() => {
      const isOvertaken = handlersBegun++ !== begunBefore;
      return !admission.hasTimeLeft() && isOvertaken ? askAgain() : undefined;
    });
  };

  const runStream = (call: Call, priority: Priority, next: () => Promise<unknown>): Promise<unknown> => {
    admission.leave(priority);
    requeueIfOverBudget(call, () => admit(call, priority, () => admission.leave(priority)));
    return next();
  };

  const run = (call: Call, priority: Priority, next: () => Promise<unknown>): Promise<unknown> => {
    const web = call.kind === "web" ? { call, priority } : undefined;
    if (web) webPermits.add(web);
    const { concurrency } = admission;
    let { running } = concurrency;
    let startedMs = performance.now();
    let state: "running" | "waiting" | "ended" = "running";
    requeueIfOverBudget(call, () => {
      if (state !== "running") return undefined;
      state = "waiting";
      admission.leave(priority);
      return admit(call, priority, () => {
        if (state === "ended") admission.leave(priority);
        else [state, running, startedMs] = ["running", concurrency.running, performance.now()];
      });
    });
    const end = (completed: boolean): void => {
      const hasPermit = web ? release(web) : state === "running";
      state = "ended";
      if (!hasPermit) return;
      admission.leave(priority);
      if (call.clientPaced) return;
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

function admissionOptions(options: ShedOptions): AdmissionOptions {
  const { maxConcurrency = 1000, windowMs = 200, maxQueue = 1000, maxWaitMs = 200, loopDelayMs = 50 } = options;
  const { minConcurrency = Math.min(4, maxConcurrency) } = options;
  return {
    thresholds: checkThresholds(options.latencyThresholds),
    maxConcurrency: checkNumber("maxConcurrency", maxConcurrency, { min: 1, whole: true }),
    minConcurrency: checkNumber("minConcurrency", minConcurrency, { min: 1, max: maxConcurrency, whole: true }),
    windowMs: checkNumber("windowMs", windowMs, { min: 20 }),
    maxQueue: checkNumber("maxQueue", maxQueue, { min: 0, whole: true }),
    maxWaitMs: checkNumber("maxWaitMs", maxWaitMs, { min: 0 }),
    loopDelayMs: checkNumber("loopDelayMs", loopDelayMs, { min: 1 }),
  };
}

function addGauges(admission: Admission, registry: Registry): void {
  const add = (name: string, help: string, read: () => number): void => {
    const gauge: Gauge = new Gauge({ name, help, registers: [registry], collect: () => gauge.set(read()) });
  };
  add("load_shed_concurrency_limit", "How many calls may run at once.", () => admission.concurrency.limit);
  add("load_shed_running_calls", "Calls that count against that limit.", () => admission.concurrency.running);
  add("load_shed_queued_calls", "Calls that wait for room.", () => admission.queued);
}
