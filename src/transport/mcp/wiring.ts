import type { DescMethod } from "@bufbuild/protobuf";
import { chain, type Interceptor } from "../../core/call/interceptor.js";
import type { Operation } from "../../core/call/operation.js";
import { chainsKey } from "../../core/plugin/chains.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { settingsKey } from "../../core/plugin/keys.js";
import { type Stage, stages } from "../../core/plugin/stages.js";
import { policiesKey, toolNamesKey } from "../../core/policy/keys.js";
import type { Policies } from "../../core/policy/resolve.js";
import { SettingsError } from "../../core/settings/read.js";
import type { Setting } from "../../core/settings/setting.js";
import { metricsKey } from "../../core/telemetry/metrics/plugin.js";
import { authenticatorsKey } from "../../features/auth/plugin.js";
import { authSettings } from "../../features/auth/settings.js";
import { trustsProxyKey } from "../../features/limits/plugin.js";
import { apiDocsSettings } from "../../features/openapi/plugin.js";
import { visibleTo } from "../openapi/visibility.js";
import { metadataReader } from "../protocol/rest/metadata.js";
import { restMethodsKey } from "../protocol/rest/plugin.js";
import { endpointHostKey, endpointsKey } from "../rpc/plugin.js";
import { corsOriginsKey } from "../server/cors/origins.js";
import { respondJson, routesKey } from "../server/routes.js";
import { webMetrics } from "../web/metrics.js";
import { webRoutesKey } from "../web/plugin.js";
import { Audience } from "./audience.js";
import { Cancellations } from "./cancellations.js";
import { chooseTools } from "./choose.js";
import { mcpPathKey } from "./keys.js";
import { type CheckedOptions, isHttpUrl } from "./options.js";
import { originCheck } from "./origin.js";
import type { SchemaContext } from "./schema.js";
import { sdkAnswer } from "./sdk.js";
import { ToolServer } from "./server.js";
import { SignIn } from "./sign-in.js";
import { descriptionOf, type Tool, toolOf } from "./tool.js";

interface Config extends CheckedOptions {
  readonly mcpUrl: string | undefined;
}

type Names = ReadonlyMap<DescMethod, string>;

/** Every request other than a tool call. */
const operation: Operation = { kind: "web", name: "mcp", streaming: false, authenticatesItself: true };

export async function setUpMcp(host: PluginHost, config: Config): Promise<void> {
  const isVisible = visibleTo(appSetting(host, apiDocsSettings.openapiVisibility));
  const context: SchemaContext = { isVisible, warn: (message) => host.log.warn(message) };
  const policies = await host.require(policiesKey)();
  const names = chooseTools(policies, config, context);
  if (names.size === 0) host.log.warn("mcp() serves no tool: give a method tool: true, or list it in tools");
  host.provide(toolNamesKey, names);
  host.provide(mcpPathKey, config.path);
  host.acceptHeader("mcp-*");
  let audience: Audience;
  if (config.requireAuth) {
    const guard: Interceptor = (call, next) => audience.guardToolCall(call, next);
    host.useEach(({ method }) => (method && names.has(method) ? guard : undefined), "auth");
  }
  host.afterSetup(async () => {
    await checkPath(host, config.path);
    const tools = toolsOf(host, names, policies, context);
    audience = audienceOf(host, tools, config);
    await serveMcp(host, tools, audience, config);
  });
}

/** The server takes its path ahead of the app's own routes, which must not go quiet in silence. */
async function checkPath(host: PluginHost, path: string): Promise<void> {
  const advice = "give mcp() another path";
  if (host.require(routesKey).pages.some((page) => page.path === path)) {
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
async function serveMcp(host: PluginHost, tools: readonly Tool[], audience: Audience, config: Config): Promise<void> {
  if (audience.authenticators.some(({ acceptsAnyAudience }) => acceptsAnyAudience)) {
    host.log.warn(
      "tokens meant for other services can call MCP tools: set JWT_AUDIENCE, or audience in jwt(), as MCP requires",
    );
  }
  const takesTokens = audience.authenticators.some(({ challenge = "" }) => /^bearer\b/i.test(challenge));
  const signIn = takesTokens || config.authorizationServers ? serveSignIn(host, tools, config) : undefined;
  const cancellations = new Cancellations();
  await cancellations.share(host);
  const info = { name: host.app.name || "cortado", version: host.app.version || "0.0.0" };
  const server = new ToolServer({
    host: host.require(endpointHostKey),
    tools: new Map(tools.map((tool) => [tool.definition.name, tool])),
    info,
    limits: config,
    operation,
    chain: chainOf(host, audience),
    audience,
    signIn,
    cancellations,
    answer: sdkAnswer(info, host.log, config.instructions),
    allowsOrigin: originCheck(config.mcpUrl, host.get(corsOriginsKey)),
    readMetadata: metadataReader({ ...host.require(chainsKey).headers, matcher: undefined }),
  });
  host.require(routesKey).mount("http", "builtIn", (exchange) => {
    if (exchange.path !== config.path) return false;
    server.serve(exchange);
    return true;
  });
}

function toolsOf(host: PluginHost, names: Names, policies: Policies, context: SchemaContext): Tool[] {
  const bare = [...names].flatMap(([method, name]) => (descriptionOf(method) ? [] : name));
  if (bare.length > 0) {
    context.warn(
      `these tools have no description, which is a method's comment as cortado generate keeps it: ${bare.join(", ")}`,
    );
  }
  return host.require(endpointsKey).flatMap((endpoint) => {
    const name = names.get(endpoint.method);
    return name ? toolOf(name, endpoint, policies.get(endpoint.method) ?? {}, context) : [];
  });
}

function audienceOf(host: PluginHost, tools: readonly Tool[], config: Config): Audience {
  const authenticatorsOf = host.get(authenticatorsKey) ?? (() => []);
  const audience = new Audience({
    tools,
    usual: authenticatorsOf(operation),
    authenticatorsOf: ({ endpoint }) => authenticatorsOf(endpoint.operation),
    timeoutMs: appSetting(host, authSettings.authenticatorTimeoutSeconds) * 1000,
    requireAuth: config.requireAuth ?? false,
  });
  if (!config.requireAuth || audience.authenticators.length > 0) return audience;
  throw new SettingsError("mcp() has requireAuth, and the app has no authentication: set JWT_JWKS_URL or its like");
}

function serveSignIn(host: PluginHost, tools: readonly Tool[], config: Config): SignIn {
  const issuers = config.authorizationServers ?? appSetting(host, authSettings.jwtIssuer)?.filter(isHttpUrl) ?? [];
  if (issuers.length === 0 && host.app.mode === "production") {
    host.log.warn("MCP clients cannot find where to sign in: set JWT_ISSUER, or authorizationServers in mcp()");
  }
  const signIn = new SignIn({
    path: config.path,
    url: config.mcpUrl,
    name: host.app.name,
    issuers,
    scopes: [...new Set(tools.flatMap(({ policy }) => policy.scopes ?? []))],
    trustsProxy: host.require(trustsProxyKey),
  });
  const routes = host.require(routesKey);
  routes.page("http", signIn.metadataPath, (exchange) => respondJson(exchange, 200, signIn.metadata(exchange)));
  return signIn;
}

/** The app's chain as a web request passes it, with our own authentication. */
function chainOf(host: PluginHost, audience: Audience): Interceptor {
  const chains = host.require(chainsKey);
  const metrics = host.get(metricsKey);
  const own: Partial<Record<Stage, Interceptor>> = {
    metrics: metrics && webMetrics(metrics.registry, metrics.buckets),
    auth: audience.authenticate,
  };
  return chain(...stages.flatMap((stage) => [own[stage] ?? [], chains.at([stage], operation)].flat()));
}

/** One of Cortado's own settings. To declare it again would miss a value given to `createApp`. */
function appSetting<T>(host: PluginHost, { name }: Setting<T>): T {
  const entries = host.require(settingsKey).flatMap(({ settings }) => settings);
  return entries.find((entry) => entry.builtIn && entry.name === name)?.value as T;
}
