import { checkKeys } from "cortado/plugin";
import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Flash } from "../sessions/session.js";
import { type WebRequest, webRequestOf } from "../web-request.js";
import { type Folder, readFolder } from "./folder.js";
import type { StaticFiles } from "./static-files.js";
import { compileTemplates, type RenderTemplate, withoutExtension } from "./template-set.js";
import { decodeFile } from "./text-file.js";

/** A template engine, such as Handlebars or Nunjucks. Escaping is its job. */
export interface ViewEngine {
  /** Gets the text of every template, by its name without the extension. It runs at start-up, and on each reload. */
  compile(sources: ReadonlyMap<string, string>): (name: string, data: object) => string;
}

/** Where the templates are, and what they can use. */
export interface TemplateOptions {
  /** Where the templates are. Give this or `sources`. */
  folder?: Folder;
  /** Templates in memory, by name. */
  sources?: Readonly<Record<string, string>>;
  /** Eta by default. */
  engine?: ViewEngine;
  /** `.eta` by default. */
  extension?: string;
  /** Functions and values for every template, on `it`. */
  helpers?: Readonly<Record<string, unknown>>;
  /** What `it.asset(name)` makes URLs for. */
  assets?: StaticFiles;
  /** Whether each page reads the folder again. By default, only in development. */
  reload?: boolean;
}

/** Renders templates, as pages or as text. */
export interface Templates {
  /** Answers with a page, which also gets the request's flashes, nonce, CSRF token and translations. */
  render(c: Context, name: string, data?: object, status?: ContentfulStatusCode): Response;
  /** Renders outside a request, such as for an email. */
  renderToString(name: string, data?: object): string;
}

/** Compiles every template now, so that a broken one stops start-up. */
export function templates(options: TemplateOptions): Templates {
  checkKeys(options, ["folder", "sources", "engine", "extension", "helpers", "assets", "reload"]);
  const { folder, sources, engine, helpers, assets, reload } = options;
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
  const compile = (all: Map<string, string>, debug: boolean): RenderTemplate =>
    engine === undefined ? compileTemplates(all, extension, debug) : compileWith(engine, all, extension);
  const compiled = compile(texts, false);
  const renderer = (reloads: boolean) => (reloads ? compile(read(), true) : compiled);
  const shared = { asset: assets?.url ?? needs("asset", "the assets option"), ...helpers };

  return {
    render(c, name, data, status) {
      const web = webRequestOf(c, "render()");
      const render = renderer(reload ?? web.mode === "development");
      return c.html(render(name, { ...requestValues(c, web), ...shared, ...data }), status);
    },
    renderToString: (name, data) => renderer(reload ?? false)(name, { ...shared, ...data }),
  };
}

function compileWith(engine: ViewEngine, texts: Map<string, string>, extension: string): RenderTemplate {
  if (typeof engine?.compile !== "function") throw new TypeError("engine must have a compile(sources) method");
  const sources = new Map([...texts].map(([name, text]) => [withoutExtension(name, extension), text]));
  const render = engine.compile(sources);
  return (given, data) => {
    const name = withoutExtension(given, extension);
    if (!sources.has(name)) throw new Error(`there is no template ${JSON.stringify(given)}`);
    const html: unknown = render(name, data);
    if (typeof html !== "string") throw new TypeError(`the engine must render "${name}" to a string, synchronously`);
    return html;
  };
}

function requestValues(c: Context, { call }: WebRequest): object {
  const token: string | undefined = c.get("csrfToken");
  // Flashes are consumed on first use, so a page that shows none leaves them for the next.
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
