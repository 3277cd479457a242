import type { DescMethod } from "@bufbuild/protobuf";
import type { Assembly } from "../../app/assembly.js";
import { portsKey } from "../../core/plugin/keys.js";
import { describePolicies } from "../../core/policy/describe.js";
import type { ShownSettings } from "../../features/dashboard/mask.js";
import { hasDashboard } from "../../features/dashboard/settings.js";
import { mcpPathKey } from "../../transport/mcp/keys.js";
import { httpRulesKey } from "../../transport/protocol/rest/plugin.js";
import { endpointsKey } from "../../transport/rpc/plugin.js";
import { webRoutesKey } from "../../transport/web/plugin.js";

function columns(rows: string[][]): string {
  const width = (i: number): number => Math.max(...rows.map((row) => row[i]?.length ?? 0));
  const widths = rows[0]?.map((_, i) => width(i)) ?? [];
  const line = (row: string[]): string => row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}

/** What `cortado routes` prints. */
export async function routeTable(assembly: Assembly): Promise<string> {
  const methods = (assembly.get(endpointsKey) ?? []).flatMap(({ method, operation }) =>
    operation.probe ? [] : method,
  );
  const policies = await describePolicies(assembly);
  const policyOf = (method: DescMethod): string => policies.get(method)?.join(", ") ?? "";
  const rpcs = methods.flatMap((method) => {
    const [first = "", ...more] = (assembly.get(httpRulesKey)?.get(method) ?? []).map(
      ({ httpMethod, template }) => `${httpMethod} ${template.text}`,
    );
    const kind = method.methodKind.replace("_streaming", " stream");
    return [
      [`${method.parent.typeName}/${method.name}`, kind, first, policyOf(method)],
      ...more.map((route) => ["", "", route]),
    ];
  });
  const web = ((await assembly.get(webRoutesKey)?.()) ?? []).map(({ method, path }) => [
    "-",
    "web",
    `${method} ${path}`,
  ]);
  return columns([["METHOD", "KIND", "HTTP", methods.some(policyOf) ? "POLICY" : ""], ...rpcs, ...web]);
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
  const mcpPath = assembly.get(mcpPathKey);
  const rows = [
    ["gRPC, gRPC-Web, Connect", `${host}:${ports.grpc}`],
    ["REST and web routes", url(ports.http)],
    mcpPath !== undefined && ["MCP", url(ports.http) + mcpPath],
    !settings.disableSwagger && ["API docs", url(ports.admin) + settings.swaggerUrl],
    !settings.disablePrometheus && ["Metrics", `${url(ports.admin)}/metrics`],
    hasDashboard(assembly.about.mode, settings) && ["Dashboard", `${url(ports.admin)}/_cortado/`],
  ];
  return columns(rows.filter((row) => row !== false).map((row) => ["", ...row]));
}
