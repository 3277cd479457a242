import type { OutgoingHeaders } from "./exchange.js";

/** What the exchanges of both HTTP versions do alike. */
export abstract class BaseExchange {
  closed = false;
  #added: string[] | undefined;
  #closeListeners: (() => void)[] = [];

  addHeader(name: string, value: string): void {
    this.#added ??= [];
    this.#added.push(name, value);
  }

  onClose(listener: () => void): void {
    if (this.closed) listener();
    else this.#closeListeners.push(listener);
  }

  protected withAdded(headers: OutgoingHeaders): OutgoingHeaders {
    const added = this.#added;
    if (!added) return headers;
    for (let i = 0; i < added.length; i += 2) {
      const name = added[i] as string;
      const value = added[i + 1] as string;
      if (name === "vary" && headers.vary) headers.vary = `${headers.vary}, ${value}`;
      else headers[name] ??= value;
    }
    return headers;
  }

  protected markClosed(): void {
    if (this.closed) return;
    this.closed = true;
    for (const listener of this.#closeListeners) listener();
  }
}

export function allowsBody(status: number): boolean {
  return status !== 204 && status !== 205 && status !== 304;
}
