import type { Assembly } from "../../app/assembly.js";
import type { Inspector, RouteSummary } from "../../core/plugin/inspector.js";
import { mcpKey, portsKey } from "../../core/plugin/keys.js";
import type { ShownSettings } from "../../features/dashboard/mask.js";
import { dashboardKey } from "../../features/dashboard/panel.js";

function columns(rows: string[][]): string {
  const width = (i: number): number => Math.max(...rows.map((row) => row[i]?.length ?? 0));
  const widths = rows[0]?.map((_, i) => width(i)) ?? [];
  const line = (row: string[]): string => row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}

/** What `cortado routes` prints. */
export async function routeTable(inspect: Inspector): Promise<string> {
  const methods = await inspect.methods();
  const textOf = ({ method, path }: RouteSummary): string => `${method} ${path}`;
  const rpcs = methods.flatMap(({ method, policy, routes }) => {
    const [first = "", ...more] = routes.map(textOf);
    const kind = method.methodKind.replace("_streaming", " stream");
    return [
      [`${method.parent.typeName}/${method.name}`, kind, first, policy.join(", ")],
      ...more.map((route) => ["", "", route]),
    ];
  });
  const web = (await inspect.webRoutes()).map((route) => ["-", "web", textOf(route)]);
  const anyPolicy = methods.some(({ policy }) => policy.length > 0);
  return columns([["METHOD", "KIND", "HTTP", anyPolicy ? "POLICY" : ""], ...rpcs, ...web]);
}

/** What `cortado settings` prints. `isFromFile` says whether `.env` is what set a variable. */
export function settingsTable(settings: ShownSettings["settings"], isFromFile: (name: string) => boolean): string {
  const rows = settings.map(({ name, value, source }) => {
    // A value with a line break or a terminal's escape in it stays on its row.
    const shown = value === undefined ? "(not set)" : /^$|\p{Cc}/u.test(value) ? JSON.stringify(value) : value;
    return [name, source === "environment" && isFromFile(name) ? ".env" : source, shown];
  });
  return columns([["SETTING", "FROM", "VALUE"], ...rows]);
}

/** Where a running app can be reached. */
export function urlTable(assembly: Assembly): string {
  const { settings } = assembly;
  const ports = assembly.get(portsKey);
  if (!ports) return "";
  const { listenHost } = settings;
  const host = /^(0\.0\.0\.0|::)$/.test(listenHost) ? "localhost" : listenHost.replace(/.*:.*/, "[$&]");
  const url = (port: number): string =>
    `${settings.httpTls && port === ports.http ? "https" : "http"}://${host}:${port}`;
  if (ports.grpc === 0 || ports.http === 0) return columns([["", "Everything", `unix:${settings.listenSocket}`]]);
  const mcpPath = assembly.get(mcpKey)?.path;
  const rows = [
    ["gRPC, gRPC-Web, Connect", `${host}:${ports.grpc}`],
    ["REST and web routes", url(ports.http)],
    mcpPath !== undefined && ["MCP", url(ports.http) + mcpPath],
    !settings.disableSwagger && ["API docs", url(ports.admin) + settings.swaggerUrl],
    !settings.disablePrometheus && ["Metrics", `${url(ports.admin)}/metrics`],
    assembly.get(dashboardKey) !== undefined && ["Dashboard", `${url(ports.admin)}/_cortado/`],
  ];
  return columns(rows.filter((row) => row !== false).map((row) => ["", ...row]));
}
