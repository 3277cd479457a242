type Path = (string | number)[];
type Json = unknown;

/** Classes that JSON lacks, each stored as `{ "$": name, "v": … }`. Buffer comes before the class that it extends. */
const classes: Record<string, { of: { prototype: object }; save(value: never): Json; load(saved: never): unknown }> = {
  Date: { of: Date, save: (date: Date) => date.getTime(), load: (ms: number) => new Date(ms) },
  URL: { of: URL, save: (url: URL) => url.href, load: (href: string) => new URL(href) },
  Map: { of: Map, save: (map: Map<Json, Json>) => [...map], load: (pairs: [Json, Json][]) => new Map(pairs) },
  Set: { of: Set, save: (set: Set<Json>) => [...set], load: (items: Json[]) => new Set(items) },
  Buffer: { of: Buffer, save: base64, load: (text: string) => Buffer.from(text, "base64") },
  Uint8Array: { of: Uint8Array, save: base64, load: (text: string) => new Uint8Array(Buffer.from(text, "base64")) },
};

export function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
}

/** A copy of `data` that JSON carries. Throws, with the path, at a value that JSON would lose or turn into another. */
export function toPlainJson(data: unknown): Json {
  return new Copier(false).copy(data);
}

/** The same, but bytes, maps, sets, dates and big integers get tags. `tagged` says whether the copy needs `untag`. */
export function toTaggedJson(data: unknown): { json: Json; tagged: boolean } {
  const copier = new Copier(true);
  const json = copier.copy(data);
  return copier.tagged ? { json, tagged: true } : { json: toPlainJson(data), tagged: false };
}

export function untag(json: Json): unknown {
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json)) return json.map(untag);
  const { $: tag, v: saved } = json as { $?: string; v: never };
  if (tag === "undefined") return undefined;
  if (tag === "bigint") return BigInt(saved);
  if (tag === "number") return Number(saved);
  if (tag === undefined || tag === "object") {
    return Object.fromEntries(Object.entries(tag ? saved : json).map(([key, value]) => [key, untag(value)]));
  }
  if (!Object.hasOwn(classes, tag)) throw new TypeError(`the data has a value of the unknown kind "${tag}"`);
  return classes[tag]?.load(untag(saved) as never);
}

export function pathText(path: readonly PropertyKey[]): string {
  return `data${path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("")}`;
}

class Copier {
  tagged = false;
  readonly #tags: boolean;
  readonly #path: Path = [];
  readonly #parents: object[] = [];

  constructor(tags: boolean) {
    this.#tags = tags;
  }

  copy(value: unknown): Json {
    switch (typeof value) {
      case "string":
      case "boolean":
        return value;
      case "number":
        return Number.isFinite(value) ? value : this.#tag("number", `${value}`, `${value}`);
      case "bigint":
        return this.#tag("bigint", `${value}`, "a BigInt");
      case "undefined":
        return this.#tag("undefined", undefined, "undefined");
      case "object":
        return value && this.#object(value);
      default:
        return this.#refuse(`a ${typeof value}`);
    }
  }

  #object(value: object): Json {
    if (this.#parents.includes(value)) this.#refuse("a circular reference");
    this.#parents.push(value);
    const copy = Array.isArray(value) ? Array.from(value, (item, i) => this.#at(i, item)) : this.#instance(value);
    this.#parents.pop();
    return copy;
  }

  #instance(value: { toJSON?: unknown }): Json {
    if (Object.getPrototypeOf(value) !== Object.prototype) {
      if (value instanceof Date && Number.isNaN(value.getTime())) this.#refuse("an invalid Date");
      const [name, known] = Object.entries(classes).find(([, { of }]) => value instanceof (of as typeof Map)) ?? [];
      // A Date or a URL is text in plain JSON, as it asks to be. A Buffer asks to be an object of numbers.
      if (name && (this.#tags || !value.toJSON || name === "Buffer")) {
        return this.#tag(name, this.#tags && this.copy(known?.save(value as never)), `a ${name}`);
      }
    }
    if (typeof value.toJSON === "function") {
      const given = value.toJSON();
      if (given !== value) return this.copy(given);
    }
    const kind = Object.prototype.toString.call(value);
    if (kind !== "[object Object]") this.#refuse(`an instance of ${kind.slice(8, -1)}`);
    const copy: Record<string, Json> = { ...value };
    for (const key of Object.keys(copy)) {
      if (copy[key] === undefined) delete copy[key];
      else copy[key] = this.#at(key, copy[key]);
    }
    return this.#tags && "$" in copy ? { $: "object", v: copy } : copy;
  }

  #at(key: string | number, value: unknown): Json {
    this.#path.push(key);
    const copy = this.copy(value);
    this.#path.pop();
    return copy;
  }

  #tag(name: string, saved: Json, what: string): Json {
    if (!this.#tags) this.#refuse(what, "; give the queue a schema to carry it");
    this.tagged = true;
    return { $: name, v: saved };
  }

  #refuse(what: string, advice = ""): never {
    throw new TypeError(`the data must be JSON, and ${pathText(this.#path)} is ${what}${advice}`);
  }
}
