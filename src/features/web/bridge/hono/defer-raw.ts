import type { Context, HonoRequest } from "hono";
import { LightRequest } from "../light/request.js";

const inner = Symbol("inner");
type Front = { [inner]: HonoRequest };

const raw: PropertyDescriptor & ThisType<Front> = {
  configurable: true,
  enumerable: true,
  get(): Request {
    const req = this[inner];
    if (req.raw instanceof LightRequest) req.raw = req.raw.toRequest();
    return req.raw;
  },
  set(request: Request) {
    this[inner].raw = request;
  },
};

/** By the prototype of `c.req`, since apps may come from several copies of Hono. */
const fronts = new WeakMap<object, new (req: HonoRequest) => Front>();

/**
 * Where a stand-in cannot pass for a `Request`, it still serves Hono's own readers. Routes get a front for `c.req`, whose
 * `raw` makes a real one.
 */
export function deferRaw(c: Context): void {
  const { req } = c;
  const prototype: object = Object.getPrototypeOf(req);
  let FrontClass = fronts.get(prototype);
  if (!FrontClass) {
    FrontClass = frontFor(prototype, [...Reflect.ownKeys(prototype), ...Reflect.ownKeys(req)]);
    fronts.set(prototype, FrontClass);
  }
  Object.defineProperty(c, "req", { value: new FrontClass(req), configurable: true });
}

function frontFor(prototype: object, keys: readonly (string | symbol)[]): new (req: HonoRequest) => Front {
  class RequestFront {
    readonly [inner]: HonoRequest;

    constructor(req: HonoRequest) {
      this[inner] = req;
      // Its own, so that `{ ...c.req }` has it: that is how Hono's `proxy` is given the method and body.
      Object.defineProperty(this, "raw", raw);
    }
  }
  for (const key of keys) {
    if (key === "constructor" || key === "raw") continue;
    Object.defineProperty(RequestFront.prototype, key, {
      configurable: true,
      get(this: Front) {
        const value = (this[inner] as unknown as Record<PropertyKey, unknown>)[key];
        return typeof value === "function" ? value.bind(this[inner]) : value;
      },
      set(this: Front, value: unknown) {
        (this[inner] as unknown as Record<PropertyKey, unknown>)[key] = value;
      },
    });
  }
  Object.setPrototypeOf(RequestFront.prototype, prototype);
  return RequestFront;
}
