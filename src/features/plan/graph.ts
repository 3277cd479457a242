import { type AnyBuilder, type AnyDatum, isDatum } from "./builder.js";
import { type Slot, Slots } from "./slots.js";

export interface Graph {
  readonly inputs: readonly AnyDatum[];
  /** The inputs first, then the builders as they were given. */
  readonly slots: Slots;
  /** The builders' slots, each after all of its sources. */
  readonly order: readonly Slot[];
}

/** Shared by every empty list, and never added to. */
const none: never[] = [];

/** Links builders by their data, and refuses a graph that could not run. Nothing here recurses, so depth has no limit. */
export function linkGraph(inputs: readonly AnyDatum[], builders: readonly AnyBuilder[]): Graph {
  const slots = createSlots(inputs, builders);
  const { all } = slots;
  let missing: { datum: AnyDatum; slot: Slot } | undefined;
  for (const slot of all) {
    for (const datum of slot.builder?.takes ?? none) {
      const source = slots.get(datum);
      if (!source) missing ??= { datum, slot };
      else {
        slot.sources = append(slot.sources, source);
        source.dependents = append(source.dependents, slot);
      }
    }
  }
  if (missing) throw missingInput(missing.datum, missing.slot, slots);
  return { inputs: [...inputs], slots, order: sort(all) };
}

/** Most lists here stay short, and V8 gives room for 17 to an array at its first `push`. */
function append(list: Slot[], slot: Slot): Slot[] {
  if (list.length === 0) return [slot];
  list.push(slot);
  return list;
}

function createSlots(inputs: readonly AnyDatum[], builders: readonly AnyBuilder[]): Slots {
  const slots = new Slots();
  const addSlot = (datum: AnyDatum, builder?: AnyBuilder): void => {
    const existing = slots.get(datum);
    if (existing && !builder) throw new Error(`the input "${datum.name}" is listed twice`);
    if (existing) throw new Error(`"${datum.name}" has two makers: ${origin(existing.builder)} and ${origin(builder)}`);
    slots.add({ index: slots.all.length, datum, builder, sources: none, dependents: none });
  };
  for (const input of inputs) {
    if (!isDatum(input)) throw new TypeError(`inputs[${slots.all.length}] is not a datum`);
    addSlot(input);
  }
  for (const builder of builders) {
    if (!isDatum(builder?.makes)) throw new TypeError(`builders[${slots.all.length - inputs.length}] is not a builder`);
    addSlot(builder.makes, builder);
  }
  return slots;
}

/** Kahn's algorithm. What it cannot reach is on a cycle, or downstream of one. */
function sort(slots: readonly Slot[]): Slot[] {
  const waiting = slots.map((slot) => slot.sources.length);
  const order = slots.filter((slot) => slot.sources.length === 0);
  for (const slot of order) {
    for (const dependent of slot.dependents) if (--(waiting[dependent.index] as number) === 0) order.push(dependent);
  }
  if (order.length === slots.length) return order.filter((slot) => slot.builder);

  const stuck = (slot: Slot): boolean => waiting[slot.index] !== 0;
  const trail = follow(slots.find(stuck), (slot) => slot.sources.find(stuck));
  const cycle = trail.slice(trail.indexOf(trail.at(-1) as Slot)).reverse();
  throw new Error(`the builders form a cycle: ${path(cycle[0]?.datum as AnyDatum, cycle.slice(1))}`);
}

function missingInput(datum: AnyDatum, slot: Slot, slots: Slots): Error {
  const hasSameName = slots.all.some((other) => other.datum.name === datum.name);
  const onward = follow(slot, ({ dependents }) => dependents[0]);
  return new Error(
    `the builder "${slot.builder?.name}" takes "${datum.name}", which is not an input and which no builder makes` +
      `${hasSameName ? " (another datum has the same name)" : ""}: ${path(datum, onward)}`,
  );
}

/** Follows `next` to its end, or up to and including the first repeated slot. */
function follow(start: Slot | undefined, next: (slot: Slot) => Slot | undefined): Slot[] {
  const seen = new Set<Slot>();
  for (let slot = start; slot; slot = next(slot)) {
    if (seen.has(slot)) return [...seen, slot];
    seen.add(slot);
  }
  return [...seen];
}

function path(start: AnyDatum, slots: readonly Slot[]): string {
  const steps = slots.map(({ builder, datum }) => `${builder?.name}() → ${datum.name}`);
  if (steps.length > 20) steps.splice(10, steps.length - 20, `(${steps.length - 20} more)`);
  return [start.name, ...steps].join(" → ");
}

function origin(builder: AnyBuilder | undefined): string {
  if (!builder) return "the plan's inputs";
  return `${builder.name}(${builder.takes.map(({ name }) => name).join(", ")})`;
}
