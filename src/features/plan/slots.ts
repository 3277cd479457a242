import type { AnyBuilder, AnyDatum } from "./builder.js";

/** A datum's node in a plan's graph. Its index is where a run keeps its value. */
export interface Slot {
  readonly index: number;
  readonly datum: AnyDatum;
  /** An input has none. */
  readonly builder: AnyBuilder | undefined;
  sources: Slot[];
  dependents: Slot[];
}

const pageSize = 16;

/** A plan's slots by datum. They are kept in pages, since a `Map` gets ten times slower to fill past 4,096 entries. */
export class Slots {
  /** In the order added. */
  readonly all: Slot[] = [];
  readonly #pages = new Map<number, (Slot | undefined)[]>();

  get(datum: AnyDatum): Slot | undefined {
    const serial = datum?.serial;
    const slot = this.#pages.get(Math.floor(serial / pageSize))?.[serial % pageSize];
    return slot?.datum === datum ? slot : undefined;
  }

  add(slot: Slot): void {
    const { serial } = slot.datum;
    const page = this.#pages.get(Math.floor(serial / pageSize)) ?? new Array(pageSize);
    this.#pages.set(Math.floor(serial / pageSize), page);
    page[serial % pageSize] = slot;
    this.all.push(slot);
  }
}
