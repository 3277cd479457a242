export interface Bounds {
  readonly items: number;
  /** Counted in characters of JSON. */
  readonly size: number;
}

/** A list with bounds, which counts what it had no room for. */
export class BoundedList<T> {
  readonly items: T[] = [];
  size = 0;
  dropped = 0;
  readonly #bounds: Bounds;
  readonly #sizes: number[] = [];

  constructor(bounds: Bounds) {
    this.#bounds = bounds;
  }

  /** Keeps the first items. Once it is full, `make` is not even called. */
  addIfRoom(make: () => T): void {
    if (this.items.length < this.#bounds.items && this.size < this.#bounds.size) this.#add(make());
    else this.dropped++;
  }

  /** Keeps the last items. */
  push(item: T): void {
    this.#add(item);
    while (this.items.length > this.#bounds.items || this.size > this.#bounds.size) {
      this.items.shift();
      this.size -= this.#sizes.shift() ?? 0;
      this.dropped++;
    }
  }

  #add(item: T): void {
    const size = JSON.stringify(item).length;
    this.items.push(item);
    this.#sizes.push(size);
    this.size += size;
  }
}

/** The result is a copy, since a slice would keep the whole of a large text alive. */
export function truncate(text: string, maxChars: number): string {
  return text.length <= maxChars ? text : `${Buffer.from(text.slice(0, maxChars)).toString()}…`;
}
