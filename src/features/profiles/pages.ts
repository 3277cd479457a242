import { Code, httpStatusOf } from "../../core/errors/code.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { lazy } from "../../core/settings/lazy.js";
import { finishesWithin } from "../../core/time/wait.js";
import { type Exchange, headerOf } from "../../transport/server/exchange.js";
import { respondJson, routesKey } from "../../transport/server/routes.js";
import type { AccessCheck } from "../dashboard/access.js";

const loadProfilers = lazy(() => import("./profilers.js"));

const defaultSeconds = 30;
const maxSeconds = 300;
/** A download that stalls would otherwise keep everyone else from profiling. */
const stallLimitMs = 60_000;

const pages = [
  { path: "/debug/cpu-profile", profiler: "cpu", extension: "cpuprofile" },
  { path: "/debug/heap-profile", profiler: "heap", extension: "heapprofile" },
  { path: "/debug/heap-snapshot", profiler: "snapshot", extension: "heapsnapshot" },
] as const;
type Page = (typeof pages)[number];

/** V8's profilers belong to the process, so this holds across its apps. */
let busy = false;

/** Serves profiles under `/debug/`. `refusesPeer` guards a port that others can reach. */
export function serveProfiles(host: PluginHost, refusesPeer: AccessCheck | undefined): void {
  const { log } = host;
  const routes = host.require(routesKey);
  // At shutdown, whoever is waiting gets what has been sampled so far.
  let running: { sampling: AbortController; sent: Promise<void> } | undefined;
  host.background({
    async stop(deadlineMs) {
      running?.sampling.abort();
      if (running) await finishesWithin(Math.min(deadlineMs - Date.now(), 2000), running.sent);
    },
  });

  routes.page("admin", "/debug/", (exchange) =>
    respondJson(exchange, 200, { profiles: pages.map(({ path }) => path) }),
  );
  for (const page of pages) {
    routes.page("admin", page.path, (exchange) => {
      const asked = new URLSearchParams(exchange.url.slice(exchange.path.length)).get("seconds");
      const seconds = Number(asked ?? defaultSeconds);
      const refuse = (code: Code, message: string): void =>
        respondJson(exchange, httpStatusOf(code), { code, message, details: [] });
      if (isFromAnotherSite(exchange)) return refuse(Code.PermissionDenied, "a web page may not ask for a profile");
      if (refusesPeer?.(exchange, false)) {
        return refuse(Code.PermissionDenied, "without ADMIN_PORT, only those who may open the dashboard get profiles");
      }
      if (!(seconds > 0 && seconds <= maxSeconds)) {
        return refuse(Code.InvalidArgument, `seconds must be a number above 0 and up to ${maxSeconds}`);
      }
      if (exchange.method === "HEAD") return exchange.respond(200, headersOf(page));
      if (busy) return refuse(Code.Aborted, "another profile is being taken; try again when it is done");

      busy = true;
      log.info({ path: page.path, "peer.address": exchange.peer.address }, "taking a profile");
      const sampling = new AbortController();
      const sent = send(exchange, page, seconds, sampling)
        .catch((err) => {
          log.error({ err }, "could not take a profile");
          exchange.reset();
        })
        .finally(() => {
          busy = false;
          running = undefined;
        });
      running = { sampling, sent };
    });
  }
}

async function send(exchange: Exchange, page: Page, seconds: number, sampling: AbortController): Promise<void> {
  let resume: (() => void) | undefined;
  exchange.onClose(() => {
    sampling.abort();
    resume?.();
  });
  const { profilers } = await loadProfilers();
  exchange.head(200, headersOf(page));
  for await (const chunk of profilers[page.profiler](seconds * 1000, sampling.signal)) {
    if (exchange.closed) return;
    if (exchange.write(chunk)) continue;
    const drained = new Promise<void>((resolve) => {
      resume = resolve;
      exchange.onDrain(resolve);
    });
    if (!(await finishesWithin(stallLimitMs, drained))) return exchange.reset();
  }
  exchange.end();
}

function headersOf({ extension }: Page): Record<string, string> {
  return {
    "content-type": "application/json",
    "content-disposition": `attachment; filename="${process.pid}-${Date.now()}.${extension}"`,
    "cache-control": "no-store",
  };
}

/** A page that a developer happens to have open can reach localhost, and a snapshot holds every secret. */
function isFromAnotherSite(exchange: Exchange): boolean {
  const site = headerOf(exchange, "sec-fetch-site");
  return site === undefined ? headerOf(exchange, "origin") !== undefined : site !== "none" && site !== "same-origin";
}
