import type { Origins } from "../../../core/call/origin.js";
/** An origin, `https://*.example.com` for its subdomains, `*` for any, a pattern for the whole origin, or a test. */
export type OriginRule = string | RegExp | ((origin: string) => boolean);

/** Throws for a rule that no browser's origin could match. */
export function matchOrigins(rules: readonly OriginRule[]): Origins {
  const any = rules.includes("*");
  const tests = rules.filter((rule) => rule !== "*").map(testOf);
  const trusts = (origin: string): boolean => tests.some((test) => test(origin) === true);
  return { any, trusts, allows: (origin) => any || trusts(origin) };
}

function testOf(rule: OriginRule): (origin: string) => boolean {
  if (typeof rule === "function") return rule;
  if (rule instanceof RegExp) {
    // Unanchored, a pattern for example.com would match example.com.evil.test too.
    const whole = new RegExp(`^(?:${rule.source})$`, rule.flags.replace(/[gmy]/g, ""));
    return (origin) => whole.test(origin);
  }
  const [, scheme, wildcard, rest] = /^([a-z][a-z\d+.-]*:\/\/)(\*\.)?([^/?#@*\s]+)\/?$/i.exec(rule) ?? [];
  if (!scheme || !URL.canParse(scheme + rest)) {
    throw new TypeError(`${JSON.stringify(rule)} is no origin: write it like https://app.example.com, with no path`);
  }
  // Browsers send the host in lower case and Punycode, without a default port.
  const { protocol, host } = new URL(scheme + rest);
  const [start, end] = [`${protocol}//`, `.${host}`];
  if (!wildcard) return (origin) => origin === start + host;
  return (origin) =>
    origin.startsWith(start) && origin.endsWith(end) && /^[\w.-]+$/.test(origin.slice(start.length, -end.length));
}
