import type { Environment } from "../core/settings/read.js";
import { bare, type Setting } from "../core/settings/setting.js";
import { withinOneEdit } from "../core/settings/spelling.js";

const inProcess = "REST is served in process, with no connection to the gRPC port; remove it";
const marshalers = "use the option rest.json, or a marshaler in rest.marshalers";

/** ColdBrew's settings that mean nothing here, and what to use. */
export const coldBrewOnly: Readonly<Record<string, string>> = {
  NEW_RELIC_DISTRIBUTED_TRACING: "traces are always passed on; NEW_RELIC_OPENTELEMETRY=false stops their export",
  USE_JSON_BUILTIN_MARSHALLER: marshalers,
  JSON_BUILTIN_MARSHALLER_MIME: marshalers,
  DO_NOT_LOG_GRPC_REFLECTION: "reflection is never logged; remove it",
  DISABLE_AUTO_MAX_PROCS: "a process uses one core; set PROCESSES to a number or to auto",
  DISABLE_UNIX_GATEWAY: inProcess,
  GRPC_TLS_INSECURE_SKIP_VERIFY: inProcess,
  OTLP_USE_OPENTRACING_BRIDGE: "there is no OpenTracing; use withSpan() or @opentelemetry/api",
  OTEL_USE_LEGACY_INSTRUMENTATION: "spans have both the old and the new attribute names; remove it",
};

/** Shorter names are one typo from too many others: PORT from PORT0, SORT and POST. */
const minLength = 7;

/** Warnings for variables that look like misspelt settings. Values are left out, since one may be a secret. */
export function strayVariables(env: Environment, declared: readonly Setting<unknown>[]): string[] {
  const known = new Set(declared.flatMap(({ name, aliases = [] }) => [name, ...aliases]));
  const isSet = (name: string): boolean => bare(env[name] ?? "") !== "";
  const unset = [...known].filter((name) => name.length >= minLength && !isSet(name));
  return Object.keys(env)
    .filter((name) => !known.has(name) && isSet(name))
    .flatMap((name) => {
      if (Object.hasOwn(coldBrewOnly, name))
        return `${name} is a ColdBrew setting with no effect: ${coldBrewOnly[name]}`;
      const upper = name.toUpperCase();
      const meant = unset.find((real) => withinOneEdit(upper, real));
      return meant ? `${name} is not a setting; did you mean ${meant}?` : [];
    });
}
