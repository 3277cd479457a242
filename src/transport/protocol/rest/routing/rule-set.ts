import type { DescMethod, DescService } from "@bufbuild/protobuf";
import type { Logger } from "../../../../core/log/logger.js";
import { annotatedRules, bindRule, type HttpBinding, type LocatedRule, methodName, requestLine } from "./http-rules.js";

export interface RuleSources {
  readonly services: readonly DescService[];
  /** The rules of service configs. They add to those in the protos. */
  readonly configured: readonly LocatedRule[];
  /** What to leave out: a service, a method, `GET /path`, or a method and then `GET /path`. */
  readonly omit: readonly string[];
  readonly log: Logger;
}

/** The HTTP rules that an app serves, by method. It throws for an invalid rule or an unknown name. */
export function effectiveRules({ services, configured, omit, log }: RuleSources): Map<DescMethod, HttpBinding[]> {
  const omitted = new Map(omit.map((entry) => [normalName(entry), false]));
  const isOmitted = (method: string, { rule }: LocatedRule): boolean => {
    const line = requestLine(rule);
    const names = [serviceOf(method), method, line, `${method} ${line}`].filter((name) => omitted.has(name));
    for (const name of names) omitted.set(name, true);
    return names.length > 0;
  };
  const methods = new Map(services.flatMap((service) => service.methods).map((method) => [methodName(method), method]));
  const rules = new Map([...methods].map(([name, method]) => [name, annotatedRules(method)]));

  const unserved = new Set<string>();
  for (const located of configured) {
    const { selector } = located.rule;
    const earlier = rules.get(selector);
    const service = serviceOf(selector);
    // A config may repeat a rule of the proto, to give it another body.
    if (earlier) rules.set(selector, [...earlier.filter((other) => !isSameLine(other, located)), located]);
    else if (isOmitted(selector, located)) continue;
    else if (services.some(({ typeName }) => typeName === service)) {
      throw new Error(`${located.location}: the selector ${selector} names no method of ${service}`);
    } else if (mixins.has(service)) unserved.add(service);
    else {
      const hint = `Add that service, or leave its rules out with REST_OMIT=${service}`;
      throw new Error(`${located.location}: the selector ${selector} names no service of this app. ${hint}`);
    }
  }
  for (const service of unserved)
    log.warn(`the service config has rules for ${service}, which this app does not serve`);

  const bindings = new Map<DescMethod, HttpBinding[]>();
  for (const [name, method] of methods) {
    const kept = (rules.get(name) ?? []).filter((located) => !isOmitted(name, located));
    if (kept.length > 0)
      bindings.set(
        method,
        kept.map((located) => bindRule(method, located)),
      );
  }
  const [unused] = [...omitted].find(([, used]) => !used) ?? [];
  if (unused !== undefined) throw new Error(`REST_OMIT lists "${unused}", which names no HTTP rule of this app`);
  return bindings;
}

/** The mixin services that Google's configs routinely have rules for. */
const mixins = new Set(["google.longrunning.Operations", "google.cloud.location.Locations", "google.iam.v1.IAMPolicy"]);

function isSameLine(a: LocatedRule, b: LocatedRule): boolean {
  return requestLine(a.rule) === requestLine(b.rule);
}

function serviceOf(method: string): string {
  return method.slice(0, method.lastIndexOf("."));
}

/** A method may also be written as `cortado routes` and `call.name` have it, with a slash. */
function normalName(entry: string): string {
  const words = entry.trim().split(/\s+/);
  const line = words.length > 1 ? words.splice(-2) : [];
  const names = words.map((name) => name.replace(/^[/.]/, "").replace("/", "."));
  return [...names, ...line.map((word, index) => (index === 0 ? word.toUpperCase() : word))].join(" ");
}
