export function duration(ms) {
  if (ms === undefined) return "";
  if (ms < 1000) return `${ms.toFixed(ms < 1 ? 2 : ms < 100 ? 1 : 0)} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(2)} s`;
  return `${Math.floor(ms / 60_000)} min ${Math.floor((ms % 60_000) / 1000)} s`;
}

const clockFormat = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const clock = (timeMs) => clockFormat.format(timeMs);

export const dateAndTime = (iso) => new Date(iso).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const bytes = (n) => (n < 1024 ? `${n} B` : `${Math.round(n / 1024).toLocaleString("en")} KiB`);

export const text = (value) => (typeof value === "string" ? value : JSON.stringify(value, null, 2));

export const protocols = {
  grpc: "gRPC",
  "grpc-web": "gRPC-Web",
  connect: "Connect",
  rest: "REST",
  http: "Web",
  websocket: "WebSocket",
  mcp: "MCP",
};

export const cycleKinds = { event: "Event", job: "Job", none: "Worker" };

export const protocolOf = (call) =>
  protocols[call.protocol] ?? call.protocol ?? cycleKinds[call.handles?.kind ?? "none"];

export const attemptOf = ({ attempt }) => attempt > 1 && `attempt ${attempt}`;
