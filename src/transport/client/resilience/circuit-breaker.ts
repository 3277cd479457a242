import { Gauge, type Registry } from "prom-client";
import type { Interceptor } from "../../../core/call/interceptor.js";
import { ClientError } from "../../../core/errors/client-error.js";
import { Code } from "../../../core/errors/code.js";
import { hasTraits, isFaultCode } from "../../../core/errors/traits.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { counterFamily } from "../../../core/telemetry/metrics/series.js";
import { type ClientCall, outgoing } from "../client-call.js";
import { isParentsDeadline } from "../inherit.js";
import { Circuit, type CircuitState, type Outcome } from "./circuit.js";
import { checkCodes } from "./retry-policy.js";

/** When a circuit breaker opens, and how it closes again. */
export interface CircuitBreakerOptions {
  /** For metrics, logs and errors. By default the client's target. */
  name?: string;
  /** How many failures in a row open the circuit. 5 by default. */
  failureThreshold?: number;
  /** How long it then refuses every call. 10,000 by default. */
  openMs?: number;
  /** How many trial calls then pass, and must all succeed to close it. 1 by default. */
  halfOpenCalls?: number;
  /** What counts as a failure. By default `Unavailable`, `DeadlineExceeded`, `Internal`, `Unknown` and `DataLoss`. */
  codes?: readonly Code[];
  /** Runs each time the circuit changes its state. */
  onStateChange?: (state: CircuitState, previous: CircuitState) => void;
}

const prefix = "grpc_client_circuit_breaker";
const stateValues = { closed: 0, "half-open": 1, open: 2 } as const;

/** Fails calls at once, with `Unavailable`, while their server keeps failing. Clients that share one share its state. */
export function circuitBreaker(options: CircuitBreakerOptions = {}): Interceptor {
  checkKeys(options, ["name", "failureThreshold", "openMs", "halfOpenCalls", "codes", "onStateChange"]);
  const { failureThreshold = 5, openMs = 10_000, halfOpenCalls = 1, onStateChange } = options;
  const circuit = new Circuit({
    failureThreshold: checkNumber("failureThreshold", failureThreshold, { min: 1, whole: true }),
    openMs: checkNumber("openMs", openMs, { min: 1 }),
    halfOpenCalls: checkNumber("halfOpenCalls", halfOpenCalls, { min: 1, whole: true }),
  });
  const codes = options.codes && checkCodes(options.codes);
  let name = options.name;
  let announced = circuit.state;

  const outcomeOf = (call: ClientCall, error: unknown): Outcome => {
    if (call.failedByCaller || !hasTraits(error) || isParentsDeadline(call, error)) return "none";
    if (codes ? codes.has(error.code) : isFaultCode(error.code)) return "failure";
    return call.delivery === "answered" ? "success" : "none";
  };

  const publish = ({ registry, log }: ClientCall, name: string): void => {
    const [state, previous] = [circuit.state, announced];
    if (registry) stateGauge(registry).set({ name }, stateValues[state]);
    if (state === previous) return;
    announced = state;
    if (registry)
      counterFamily(registry, `${prefix}_transitions_total`, "Changes of state.").with({ name, state }).value++;
    log.log(state === "open" ? "warn" : "info", { breaker: name }, `the circuit is ${state}`);
    try {
      onStateChange?.(state, previous);
    } catch (err) {
      log.error({ err, breaker: name }, "onStateChange failed");
    }
  };

  return (anyCall, next) => {
    const call = outgoing(anyCall, "circuitBreaker()");
    // An aborted call is not sent, so it does not count.
    if (call.abortReason) return next();
    name ??= call.target;
    const label = name;
    let report = circuit.admit();
    publish(call, label);
    if (!report) throw refuse(call, label);
    const record = (outcome: Outcome): void => {
      report?.(outcome);
      report = undefined;
      publish(call, label);
    };
    // A stream may never end, so its first message is its success.
    if (call.streaming) call.onResponse(() => report && record("success"));
    return next().then(
      (response) => {
        record("success");
        return response;
      },
      (error) => {
        record(outcomeOf(call, error));
        throw error;
      },
    );
  };
}

function refuse(call: ClientCall, name: string): ClientError {
  // Retrying would turn a quick failure into a slow one.
  call.committed = true;
  if (call.registry) counterFamily(call.registry, `${prefix}_rejected_total`, "Calls refused.").with({ name }).value++;
  return new ClientError(Code.Unavailable, `the circuit of ${name} is open`, { method: call.name });
}

function stateGauge(registry: Registry): Gauge<"name"> {
  const name = `${prefix}_state`;
  const help = "0 is closed, 1 half open and 2 open.";
  const existing = registry.getSingleMetric(name) as Gauge<"name"> | undefined;
  return existing ?? new Gauge({ name, help, labelNames: ["name"], aggregator: "max", registers: [registry] });
}
