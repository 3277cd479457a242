import type { DescMethod } from "@bufbuild/protobuf";
import { authenticationKey } from "../../core/auth/plugin.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { ipRanges } from "../../core/call/ip.js";
import type { Operation } from "../../core/call/operation.js";
import { corsOriginsKey } from "../../core/call/origin.js";
import { chainsKey } from "../../core/plugin/chains.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { mcpKey, pagesKey } from "../../core/plugin/keys.js";
import { policiesKey } from "../../core/policy/plugin.js";
import { SettingsError } from "../../core/settings/read.js";
import { visibleTo } from "../openapi/visibility.js";
import { metadataReader } from "../protocol/rest/metadata.js";
import { restMethodsKey } from "../protocol/rest/plugin.js";
import { endpointHostKey, endpointsKey } from "../rpc/plugin.js";
import { respondJson, routesKey } from "../server/routes.js";
import { webMetricsOf } from "../web/metrics.js";
import { webRoutesKey } from "../web/plugin.js";
import { Cancellations } from "./cancellations.js";
import { chooseTools } from "./choose.js";
import { type CheckedOptions, isHttpUrl } from "./options.js";
import { originCheck } from "./origin.js";
import type { SchemaContext } from "./schema.js";
import { sdkAnswer } from "./sdk.js";
import { ToolServer } from "./server.js";
import { SignIn } from "./sign-in.js";
import { descriptionOf, type Tool, toolOf } from "./tool.js";
import { ToolAccess } from "./tool-access.js";

interface Config extends CheckedOptions {
  readonly mcpUrl: string | undefined;
}

type Names = ReadonlyMap<DescMethod, string>;

/** Every request other than a tool call. */
const operation: Operation = { kind: "web", name: "mcp", streaming: false, authenticatesItself: true };

export function setUpMcp(host: PluginHost, config: Config): void {
  const context: SchemaContext = {
    isVisible: visibleTo(host.settings.openapiVisibility),
    warn: (message) => host.log.warn(message),
  };
  // Chains are composed before this plugin's `afterSetup`, so the tools are chosen when first asked for.
  let chosen: Names | undefined;
  const toolNames = (): Names => {
    chosen ??= chooseTools(host.require(policiesKey).byMethod, config, context);
    return chosen;
  };
  host.provide(mcpKey, { path: config.path, toolNames });
  host.acceptHeader("mcp-*");
  let access: ToolAccess;
  if (config.requireAuth) {
    const guard: Interceptor = (call, next) => access.guardToolCall(call, next);
    host.useEach(({ method }) => (method && toolNames().has(method) ? guard : undefined), "auth");
  }
  host.afterSetup(async () => {
    if (toolNames().size === 0) host.log.warn("mcp() serves no tool: give a method tool: true, or list it in tools");
    await checkPath(host, config.path);
    const tools = toolsOf(host, toolNames(), context);
    access = accessOf(host, tools, config);
    serveMcp(host, tools, access, config);
  });
}

/** The MCP path takes precedence over the app's own routes, so a conflict is reported. */
async function checkPath(host: PluginHost, path: string): Promise<void> {
  const advice = "give mcp() another path";
  if (host.require(pagesKey).some(({ pattern }) => pattern.path === path)) {
    throw new SettingsError(`${path} is one of Cortado's own pages: ${advice}`);
  }
  const webRoutes = (await host.get(webRoutesKey)?.()) ?? [];
  const shadowed = [
    ...(host.get(restMethodsKey)?.(path) ?? []).map((method) => `the HTTP rule for ${method}`),
    ...webRoutes.filter((route) => route.path === path).map(({ method }) => `the web route for ${method}`),
  ];
  if (shadowed.length > 0) host.log.warn(`MCP answers ${path} in place of ${shadowed.join(" and ")}: ${advice}`);
}

/** Mounts the MCP server on the HTTP port. */
function serveMcp(host: PluginHost, tools: readonly Tool[], access: ToolAccess, config: Config): void {
  if (access.authenticators.some(({ acceptsAnyAudience }) => acceptsAnyAudience)) {
    host.log.warn(
      "tokens meant for other services can call MCP tools: set JWT_AUDIENCE, or audience in jwt(), as MCP requires",
    );
  }
  const takesTokens = access.authenticators.some(({ challenge = "" }) => /^bearer\b/i.test(challenge));
  const signIn = takesTokens || config.authorizationServers ? serveSignIn(host, tools, config) : undefined;
  const cancellations = new Cancellations();
  cancellations.share(host);
  const info = { name: host.app.name || "cortado", version: host.app.version || "0.0.0" };
  const server = new ToolServer({
    host: host.require(endpointHostKey),
    tools: new Map(tools.map((tool) => [tool.definition.name, tool])),
    info,
    limits: config,
    operation,
    chain: host
      .require(chainsKey)
      .compose(operation, { own: { metrics: webMetricsOf(host), auth: access.authenticate } }).chain,
    access,
    signIn,
    cancellations,
    answer: sdkAnswer(info, host.log, config.instructions),
    allowsOrigin: originCheck(config.mcpUrl, host.get(corsOriginsKey)),
    readMetadata: metadataReader({ ...host.require(chainsKey).headers, matcher: undefined }),
  });
  host.require(routesKey).mount("http", "page", (exchange) => {
    if (exchange.path !== config.path) return false;
    server.serve(exchange);
    return true;
  });
}

function toolsOf(host: PluginHost, names: Names, context: SchemaContext): Tool[] {
  const bare = [...names].flatMap(([method, name]) => (descriptionOf(method) ? [] : name));
  if (bare.length > 0) {
    context.warn(
      `these tools have no description, which is a method's comment as cortado generate keeps it: ${bare.join(", ")}`,
    );
  }
  return host.require(endpointsKey).flatMap((endpoint) => {
    const name = names.get(endpoint.method);
    return name ? toolOf(name, endpoint, host.policyOf(endpoint.method), context) : [];
  });
}

function accessOf(host: PluginHost, tools: readonly Tool[], config: Config): ToolAccess {
  const authenticatorsOf = host.get(authenticationKey)?.requiredFor ?? (() => []);
  const access = new ToolAccess({
    tools,
    usual: authenticatorsOf(operation),
    authenticatorsOf: ({ endpoint }) => authenticatorsOf(endpoint.operation),
    timeoutMs: host.settings.authenticatorTimeoutSeconds * 1000,
    requireAuth: config.requireAuth ?? false,
  });
  if (!config.requireAuth || access.authenticators.length > 0) return access;
  throw new SettingsError("mcp() has requireAuth, and the app has no authentication: set JWT_JWKS_URL or its like");
}

function serveSignIn(host: PluginHost, tools: readonly Tool[], config: Config): SignIn {
  const issuers = config.authorizationServers ?? host.settings.jwtIssuer?.filter(isHttpUrl) ?? [];
  if (issuers.length === 0 && host.app.mode === "production") {
    host.log.warn("MCP clients cannot find where to sign in: set JWT_ISSUER, or authorizationServers in mcp()");
  }
  const signIn = new SignIn({
    path: config.path,
    url: config.mcpUrl,
    name: host.app.name,
    issuers,
    scopes: [...new Set(tools.flatMap(({ policy }) => policy.scopes ?? []))],
    trustsProxy: ipRanges(host.settings.trustedProxies ?? []),
  });
  host.require(routesKey).mount("http", "page", (exchange) => {
    if (exchange.path !== signIn.metadataPath || !/^(GET|HEAD)$/.test(exchange.method)) return false;
    respondJson(exchange, 200, signIn.metadata(exchange));
    return true;
  });
  return signIn;
}
