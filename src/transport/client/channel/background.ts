import { AsyncLocalStorage } from "node:async_hooks";
import { maxDelayMs } from "../../../core/time/timer.js";

/** Sockets and timers outlive the call that happens to cause them, and must not keep its async context alive. */
export const inBackground = AsyncLocalStorage.snapshot();

/** A timer that belongs to no call, and does not keep the process alive. */
export function backgroundTimer(delayMs: number, fire: () => void): NodeJS.Timeout {
  return inBackground(() => setTimeout(fire, Math.min(Math.max(0, delayMs), maxDelayMs)).unref());
}
