import type { Context, HonoRequest } from "hono";
import { LightRequest } from "../light/request.js";

const inner = Symbol("inner");
type RequestProxy = { [inner]: HonoRequest };

const raw: PropertyDescriptor & ThisType<RequestProxy> = {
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
const proxyClasses = new WeakMap<object, new (req: HonoRequest) => RequestProxy>();

/** Where `LightRequest` cannot pass for a `Request`, `c.req` becomes a proxy whose `raw` makes a real one on demand. */
export function deferRaw(c: Context): void {
  const { req } = c;
  const prototype: object = Object.getPrototypeOf(req);
  let ProxyClass = proxyClasses.get(prototype);
  if (!ProxyClass) {
    ProxyClass = proxyClassFor(prototype, [...Reflect.ownKeys(prototype), ...Reflect.ownKeys(req)]);
    proxyClasses.set(prototype, ProxyClass);
  }
  Object.defineProperty(c, "req", { value: new ProxyClass(req), configurable: true });
}

function proxyClassFor(prototype: object, keys: readonly (string | symbol)[]): new (req: HonoRequest) => RequestProxy {
  class ProxiedRequest {
    readonly [inner]: HonoRequest;

    constructor(req: HonoRequest) {
      this[inner] = req;
      // An own property, since Hono's `proxy` is called with `{ ...c.req }`.
      Object.defineProperty(this, "raw", raw);
    }
  }
  for (const key of keys) {
    if (key === "constructor" || key === "raw") continue;
    Object.defineProperty(ProxiedRequest.prototype, key, {
      configurable: true,
      get(this: RequestProxy) {
        const value = (this[inner] as unknown as Record<PropertyKey, unknown>)[key];
        return typeof value === "function" ? value.bind(this[inner]) : value;
      },
      set(this: RequestProxy, value: unknown) {
        (this[inner] as unknown as Record<PropertyKey, unknown>)[key] = value;
      },
    });
  }
  Object.setPrototypeOf(ProxiedRequest.prototype, prototype);
  return ProxiedRequest;
}
