import type { Origins } from "../../core/call/origin.js";
import { type Exchange, headerOf } from "../server/exchange.js";

const loopback = /^((.+\.)?localhost|127\.0\.0\.1|\[::1\])$/;

/**
 * Whether a request comes from no browser, or from a page that we trust. Because of DNS rebinding, an `Origin` that
 * matches `Host` is trusted only on loopback.
 */
export function originCheck(url: string | undefined, cors: Origins | undefined): (exchange: Exchange) => boolean {
  const own = url && new URL(url).origin;
  return (exchange) => {
    const origin = headerOf(exchange, "origin");
    if (origin === undefined || origin === own || cors?.trusts(origin)) return true;
    if (!URL.canParse(origin)) return false;
    const { host, hostname } = new URL(origin);
    return loopback.test(hostname) && host === headerOf(exchange, "host");
  };
}
