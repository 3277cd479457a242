import type { Command } from "ioredis";
import { tickMsFor } from "./ticks.js";

/** Fails the commands that take too long. ioredis's `commandTimeout` also counts the time that our event loop is blocked. */
export class Deadlines {
  /** Each open command and when it was sent, oldest first. */
  readonly #open = new Map<Command, number>();
  readonly #limitMs: number;
  readonly #resetOnReply: boolean;
  #nowMs = 0;
  #answeredMs = 0;
  #timer: NodeJS.Timeout | undefined;

  /** With `resetOnReply`, each reply restarts the timeout, so that a long pipeline that makes progress never fails. */
  constructor(limitMs: number, resetOnReply: boolean) {
    this.#limitMs = limitMs;
    this.#resetOnReply = resetOnReply;
  }

  add(command: Command): void {
    if (this.#open.has(command)) return;
    this.#open.set(command, this.#nowMs);
    const { resolve, reject } = command;
    command.resolve = (reply) => {
      this.#open.delete(command);
      if (this.#resetOnReply) this.#answeredMs = this.#nowMs;
      resolve(reply);
    };
    command.reject = (error) => {
      this.#open.delete(command);
      reject(error);
    };
    this.#timer ??= setInterval(() => this.#tick(), tickMsFor(this.#limitMs)).unref();
  }

  #tick(): void {
    this.#nowMs += tickMsFor(this.#limitMs);
    for (const [command, sentMs] of this.#open) {
      if (this.#nowMs - Math.max(sentMs, this.#answeredMs) <= this.#limitMs) return;
      this.#open.delete(command);
      command.reject(new Error("Command timed out"));
      // A Cluster would otherwise send it again, when its node's connection closes.
      command.reject = () => {};
    }
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
