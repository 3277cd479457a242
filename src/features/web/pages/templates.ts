import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { type WebCall, webCallOf } from "../bridge/web-call.js";
import type { Flash } from "../sessions/session.js";
import { type Folder, readFolder } from "./folder.js";
import type { StaticFiles } from "./static-files.js";
import { compileTemplates } from "./template-set.js";
import { decodeFile } from "./text-file.js";

/** Where the Eta templates are, and what they can use. */
export interface TemplateOptions {
  /** Where the templates are. Give this or `sources`. */
  folder?: Folder;
  /** Templates in memory, by name. */
  sources?: Readonly<Record<string, string>>;
  /** `.eta` by default. */
  extension?: string;
  /** Functions and values for every template, on `it`. */
  helpers?: Readonly<Record<string, unknown>>;
  /** What `it.asset(name)` makes URLs for. */
  assets?: StaticFiles;
  /** Whether each page reads the folder again. By default, only in development. */
  reload?: boolean;
}

/** Renders Eta templates, as pages or as text. */
export interface Templates {
  /** Answers with a page, which also gets the request's flashes, nonce, CSRF token and translations. */
  render(c: Context, name: string, data?: object, status?: ContentfulStatusCode): Response;
  /** Renders outside a request, such as for an email. */
  renderToString(name: string, data?: object): string;
}

/** Compiles every template now, so that a broken one stops start-up. */
export function templates(options: TemplateOptions): Templates {
  checkKeys(options, ["folder", "sources", "extension", "helpers", "assets", "reload"]);
  const { folder, sources, helpers, assets, reload } = options;
  const extension = (options.extension ?? ".eta").replace(/^\.?/, ".");
  if ((folder === undefined) === (sources === undefined)) throw new TypeError("templates() takes a folder or sources");
  const read = (): Map<string, string> => {
    if (folder === undefined) return new Map(Object.entries(sources ?? {}));
    return new Map(
      [...readFolder(folder, extension)].map(([name, bytes]) => [name, decodeFile(bytes, name + extension)]),
    );
  };
  const texts = read();
  if (texts.size === 0) throw new Error(`there are no ${extension} templates in ${folder ?? "sources"}`);
  const compiled = compileTemplates(texts, extension, false);
  const etaFor = (reloads: boolean) => (reloads ? compileTemplates(read(), extension, true) : compiled);
  const shared = { asset: assets?.url ?? needs("asset", "the assets option"), ...helpers };

  return {
    render(c, name, data, status) {
      const web = webCallOf(c, "render()");
      const eta = etaFor(reload ?? web.host.mode === "development");
      return c.html(eta.render(name, { ...requestValues(c, web), ...shared, ...data }), status);
    },
    renderToString: (name, data) => etaFor(reload ?? false).render(name, { ...shared, ...data }),
  };
}

function requestValues(c: Context, { call }: WebCall): object {
  const token: string | undefined = c.get("csrfToken");
  // Taken when a page first asks, so a page that shows none leaves them for the next.
  const taken: Flash[] = [];
  const flashes = (kind?: string): Flash[] => {
    taken.push(...(c.get("session")?.takeFlashes(kind) ?? []));
    return taken.filter((flash) => kind === undefined || flash.kind === kind);
  };
  return {
    flashes,
    principal: call.principal,
    path: c.req.path,
    nonce: c.get("secureHeadersNonce"),
    csrfToken: token,
    csrfField: token && `<input type="hidden" name="${c.get("csrfFieldName")}" value="${token}">`,
    locale: c.get("locale"),
    t: c.get("t") ?? needs("t", "the languages() middleware"),
  };
}

function needs(helper: string, what: string): () => never {
  return () => {
    throw new Error(`it.${helper}() needs ${what}`);
  };
}
