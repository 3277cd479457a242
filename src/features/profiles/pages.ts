import { Code, lazy, type PageRequest, type PageResponse, type PluginHost, refusal } from "cortado/plugin";

const loadProfilers = lazy(() => import("./profilers.js"));

const defaultSeconds = 30;
const maxSeconds = 300;
const pages = [
  { path: "/debug/cpu-profile", profiler: "cpu", extension: "cpuprofile" },
  { path: "/debug/heap-profile", profiler: "heap", extension: "heapprofile" },
  { path: "/debug/heap-snapshot", profiler: "snapshot", extension: "heapsnapshot" },
] as const;
/** V8's profilers belong to the process, so this holds across its apps. */
let busy = false;

/** Serves profiles under `/debug/`. `admits` guards a port that others can reach. */
export function serveProfiles(host: PluginHost, admits: (request: PageRequest) => boolean): void {
  host.page("GET /debug/", () => ({ json: { profiles: pages.map(({ path }) => path) } }));
  for (const { path, profiler, extension } of pages) {
    host.page(`GET ${path}`, async (request): Promise<PageResponse> => {
      if (isFromAnotherSite(request)) throw refusal(Code.PermissionDenied, "a web page may not ask for a profile");
      if (!admits(request)) {
        throw refusal(Code.PermissionDenied, "without ADMIN_PORT, only those who may open the dashboard get profiles");
      }
      const seconds = Number(new URLSearchParams(request.url.slice(path.length)).get("seconds") ?? defaultSeconds);
      if (!(seconds > 0 && seconds <= maxSeconds)) {
        throw refusal(Code.InvalidArgument, `seconds must be a number above 0 and up to ${maxSeconds}`);
      }
      const headers = {
        "content-type": "application/json",
        "content-disposition": `attachment; filename="${process.pid}-${Date.now()}.${extension}"`,
        "cache-control": "no-store",
      };
      if (request.method === "HEAD") return { headers };
      const { profilers } = await loadProfilers();
      if (busy) throw refusal(Code.Aborted, "another profile is being taken; try again when it is done");
      busy = true;
      host.log.info({ path, "peer.address": request.peer.address }, "taking a profile");
      // At shutdown the signal ends the sampling, and the client gets what there is so far.
      async function* take(signal: AbortSignal): AsyncIterable<string | Uint8Array> {
        try {
          yield* profilers[profiler](seconds * 1000, signal);
        } finally {
          busy = false;
        }
      }
      return { headers, body: take(request.signal) };
    });
  }
}

/** A page that a developer happens to have open can reach localhost, and a snapshot holds every secret. */
function isFromAnotherSite({ header }: PageRequest): boolean {
  const site = header("sec-fetch-site");
  return site === undefined ? header("origin") !== undefined : site !== "none" && site !== "same-origin";
}
