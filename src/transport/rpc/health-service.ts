import { Code } from "../../core/errors/code.js";
import { StatusError } from "../../core/errors/status-error.js";
import { probeService, type Service } from "../../core/plugin/service.js";
import {
  Health as HealthService,
  HealthCheckResponse_ServingStatus as State,
} from "../../gen/grpc/health/v1/health_pb.js";
import type { Health } from "./health.js";

/** How often a watch runs the named checks. The start of a shutdown is pushed at once. */
const watchIntervalMs = 1000;

/** `grpc.health.v1`. The empty name and each service's name stand for readiness; a check's name for that check. */
export function healthService(health: Health, serviceNames: () => readonly string[]): Service {
  const stateOf = async (name: string): Promise<State> => {
    const whole = name === "" || serviceNames().includes(name);
    if (!whole && !health.has(name)) return State.SERVICE_UNKNOWN;
    const { ok, checks } = await health.readiness();
    return (whole ? ok : checks[name] === "ok") ? State.SERVING : State.NOT_SERVING;
  };

  return probeService(HealthService, {
    async check({ service }) {
      const status = await stateOf(service);
      if (status === State.SERVICE_UNKNOWN) throw new StatusError(Code.NotFound, `unknown service ${service}`);
      return { status };
    },

    async list() {
      const status = await stateOf("");
      return { statuses: Object.fromEntries(["", ...serviceNames()].map((name) => [name, { status }])) };
    },

    async *watch({ service }, call) {
      let wake = (): void => {};
      const timer = setInterval(() => wake(), watchIntervalMs);
      const unwatch = health.watch(() => wake());
      call.onAbort(() => wake());
      try {
        for (let last: State | undefined; !call.abortReason; ) {
          const woken = new Promise<void>((resolve) => {
            wake = resolve;
          });
          const status = await stateOf(service);
          if (status !== last) yield { status };
          last = status;
          await woken;
        }
      } finally {
        clearInterval(timer);
        unwatch();
      }
    },
  });
}
