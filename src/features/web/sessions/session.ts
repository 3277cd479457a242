import {
  type Call,
  createKey,
  type Key,
  type Principal,
  type PrincipalInit,
  principalOf,
  randomId,
} from "cortado/plugin";

/** A message for the next page that shows them. */
export interface Flash {
  /** `success`, `error` or any other. */
  readonly kind: string;
  /** The text to show. */
  readonly message: string;
}

/** @internal What is kept between requests. */
export interface SessionContent {
  data: Record<string, unknown>;
  flashes: Flash[];
  principal?: PrincipalInit | undefined;
}

/** @internal */
export const sessionKey: Key<Session> = createKey("session");

/** A client that loads no page never consumes its flashes, so the oldest are dropped. */
const maxFlashes = 20;

/** One visitor's state. Values are kept as JSON, and changes are saved when the route has answered. */
export class Session {
  readonly #call: Call;
  #id: string;
  #data: Map<string, unknown>;
  #flashes: Flash[];
  #principal: PrincipalInit | undefined;

  /** @internal */
  constructor(call: Call, id = randomId(), content: SessionContent = { data: {}, flashes: [] }) {
    this.#call = call;
    this.#id = id;
    this.#data = new Map(Object.entries(content.data));
    this.#flashes = content.flashes;
    this.#principal = content.principal;
  }

  /** The session's ID, which changes at `login` and `regenerate`. */
  get id(): string {
    return this.#id;
  }

  /** Who has logged in. */
  get principal(): Principal | undefined {
    return this.#principal && principalOf({ ...this.#principal, scheme: "session" });
  }

  /** The value under a key, if any. Nothing checks that it is a `T`. */
  get<T = unknown>(key: string): T | undefined {
    return this.#data.get(key) as T | undefined;
  }

  /** Keeps a value that JSON can hold. `undefined` removes the key. */
  set(key: string, value: unknown): void {
    if (value === undefined) this.#data.delete(key);
    else this.#data.set(key, value);
  }

  /** Removes the value under a key. */
  delete(key: string): void {
    this.#data.delete(key);
  }

  /** Keeps a message, of a kind such as `success`, until a page takes it. */
  flash(kind: string, message: string): void {
    this.#flashes = [...this.#flashes, { kind, message }].slice(-maxFlashes);
  }

  /** Removes and returns the flashes of one kind, or all of them, oldest first. */
  takeFlashes(kind?: string): Flash[] {
    const taken = this.#flashes.filter((flash) => kind === undefined || flash.kind === kind);
    this.#flashes = this.#flashes.filter((flash) => !taken.includes(flash));
    return taken;
  }

  /** Makes the session supply this principal, under a new ID. Values stay, unless they were another user's. */
  login(principal: PrincipalInit): void {
    principalOf(principal);
    if (this.#principal && this.#principal.subject !== principal.subject) this.destroy();
    this.#principal = principal;
    this.#call.principal = this.principal;
    this.regenerate();
  }

  /** Gives the session a new ID, and ends the old one. */
  regenerate(): void {
    this.#id = randomId();
  }

  /** Logs out and forgets everything. What is set afterwards, such as a flash, starts a new session. */
  destroy(): void {
    if (this.#call.principal?.scheme === "session") this.#call.principal = undefined;
    this.#data = new Map();
    this.#flashes = [];
    this.#principal = undefined;
    this.regenerate();
  }

  /** @internal Nothing, for an empty session. */
  get content(): SessionContent | undefined {
    if (this.#data.size === 0 && this.#flashes.length === 0 && !this.#principal) return undefined;
    return { data: Object.fromEntries(this.#data), flashes: this.#flashes, principal: this.#principal };
  }
}
