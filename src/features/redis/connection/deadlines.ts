import type { Command } from "ioredis";
import { tickMsFor } from "./ticks.js";

/** Fails the commands that take too long. It stands in for ioredis's `commandTimeout`, which goes by the clock. */
export class Deadlines {
  /** Each open command and when it was sent, oldest first. */
  readonly #open = new Map<Command, number>();
  readonly #limitMs: number;
  readonly #patient: boolean;
  #nowMs = 0;
  #answeredMs = 0;
  #timer: NodeJS.Timeout | undefined;

  /** If `patient`, each answer starts the wait anew, so that a long line of commands that is moving never fails. */
  constructor(limitMs: number, patient: boolean) {
    this.#limitMs = limitMs;
    this.#patient = patient;
  }

  add(command: Command): void {
    if (this.#open.has(command)) return;
    this.#open.set(command, this.#nowMs);
    const { resolve, reject } = command;
    command.resolve = (reply) => {
      this.#open.delete(command);
      if (this.#patient) this.#answeredMs = this.#nowMs;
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
