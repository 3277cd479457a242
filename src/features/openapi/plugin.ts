import {
  definePlugin,
  lazy,
  type OpenApiDocument,
  type PageRequest,
  type Plugin,
  type Ports,
  setting,
} from "cortado/plugin";
import type { ApiDocsPage } from "./swagger-ui.js";

const loadServe = lazy(() => import("./serve.js"));

export const apiDocsSettings = {
  swaggerUrl: setting.custom(
    "SWAGGER_URL",
    "a path such as /docs/",
    (text) => (/^(\/[\w.~-]+)+\/?$/.test(text) ? text.replace(/\/?$/, "/") : undefined),
    { default: "/swagger/", description: "Where the API docs are served, with `openapi.json` below it." },
  ),
  disableSwagger: setting.flag("DISABLE_SWAGGER", "Serve neither the API docs nor their document."),
};

/** The options of `createApp` for the OpenAPI document and its page. */
export interface ApiDocsOptions {
  /** Changes the OpenAPI document, or the page that shows it. */
  apiDocs?: {
    /** Takes the place of Swagger UI. */
    page?: ApiDocsPage;
    /** Changes the document before it is served, such as to add `servers` or a licence. */
    edit?(document: OpenApiDocument): void;
  };
}

/** Serves the OpenAPI document, and a page that shows it. */
export const apiDocsPlugin = ({ apiDocs }: ApiDocsOptions): Plugin =>
  definePlugin({
    name: "cortado:api-docs",
    settings: apiDocsSettings,
    setup(host, { swaggerUrl: base, disableSwagger }) {
      if (disableSwagger) return;
      host.page(`GET ${base}*`, async (request) => {
        // Relative, so that it holds behind a proxy that adds a prefix.
        if (!request.path.startsWith(base))
          return { status: 308, headers: { location: `./${base.split("/").at(-2)}/` } };
        const name = request.path.slice(base.length);
        if (name !== "openapi.json") return (await loadServe()).pageFile(request, name, apiDocs?.page);
        return { json: { servers: servers(host.ports, request), ...(await host.inspect.openApi()) } };
      });
    },
  });

/** On the admin port, "Try it out" has to be sent to the HTTP port of the same host. */
function servers(ports: Ports | undefined, { peer, header }: PageRequest): { url: string }[] | undefined {
  const origin = `${peer.secure ? "https" : "http"}://${header("host")}`;
  if (!ports || ports.admin === ports.http || !URL.canParse(origin)) return undefined;
  return [{ url: Object.assign(new URL(origin), { port: ports.http }).origin }];
}
