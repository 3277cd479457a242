import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { checkKeys } from "../../core/settings/check-keys.js";
import { checkNumber, shown } from "../../core/settings/check-option.js";

/** Which methods are served as MCP tools, where, and within which limits. */
export interface McpOptions {
  /** Methods and whole services to serve, beside those whose policy says `tool: true`. */
  tools?: readonly (DescMethod | DescService)[];
  /** A tool's name, of 1 to 64 letters, digits, `_` and `-`. By default it is like `Shop_GetMenu`. */
  toolName?: (method: DescMethod) => string | undefined;
  /** Where the tools are served, on the HTTP port. `/mcp` by default. */
  path?: string;
  /** What a model should know of the server as a whole. */
  instructions?: string;
  /** Makes every request need credentials, even a call to a public tool. */
  requireAuth?: boolean;
  /** The issuers at which clients sign in. By default `JWT_ISSUER`. */
  authorizationServers?: readonly string[];
  /** The largest request. 1 MiB by default, and never more than `GRPC_MAX_RECV_MSG_SIZE`. */
  maxRequestBytes?: number;
  /** The most messages of a server stream that a tool returns. 1,000 by default. */
  maxStreamMessages?: number;
  /** Their most bytes, as JSON. 1 MiB by default. */
  maxStreamBytes?: number;
  /** How long a tool gathers them. 30 seconds by default, since clients give up after a minute. */
  maxStreamMs?: number;
}

const defaultLimits = {
  maxRequestBytes: 2 ** 20,
  maxStreamMessages: 1000,
  maxStreamBytes: 2 ** 20,
  maxStreamMs: 30_000,
};

const plainTypes = { toolName: "function", path: "string", instructions: "string", requireAuth: "boolean" };

export type Limits = typeof defaultLimits;
export type CheckedOptions = McpOptions & Limits & { path: string };

export function checkOptions(options: McpOptions): CheckedOptions {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError("mcp() takes an object, such as { tools: [Shop.method.getMenu] }");
  }
  checkKeys(options, ["tools", "authorizationServers", ...Object.keys({ ...plainTypes, ...defaultLimits })], {
    throws: "always",
  });
  const { tools = [], path = "/mcp", authorizationServers = [] } = options;
  if (!Array.isArray(tools) || tools.some((desc) => desc?.kind !== "rpc" && desc?.kind !== "service")) {
    throw new TypeError("tools must be a list of generated methods and services, such as [Shop.method.getMenu]");
  }
  for (const [name, type] of Object.entries(plainTypes)) {
    const value = options[name as keyof McpOptions];
    if (value !== undefined && typeof value !== type)
      throw new TypeError(`${name} must be a ${type}, not ${shown(value)}`);
  }
  if (!/^(\/(?!\.\.?(\/|$))[\w.~-]+)+$/.test(path)) throw new TypeError(`path must look like /mcp, not ${shown(path)}`);
  if (!Array.isArray(authorizationServers) || !authorizationServers.every(isHttpUrl)) {
    throw new TypeError("authorizationServers must be a list of URLs");
  }
  const limits = { ...defaultLimits };
  for (const name of Object.keys(limits) as (keyof Limits)[]) {
    limits[name] = checkNumber(name, options[name] ?? limits[name], { min: 1, max: 2 ** 31 - 1, whole: true });
  }
  return { ...options, ...limits, path };
}

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}
