import { posix } from "node:path";
import { Eta } from "eta";

/** Renders the template of that name to HTML. */
export type RenderTemplate = (name: string, data: object) => string;

/**
 * Compiles all templates with Eta. A layout or partial is looked for beside the template that asks
 * for it and then at the top, wherever the texts came from.
 */
export function compileTemplates(
  texts: ReadonlyMap<string, string>,
  extension: string,
  debug: boolean,
): RenderTemplate {
  const eta = new Eta({ cache: true, debug, autoFilter: true, filterFunction: (value) => String(value ?? "") });
  const paths = new Set<string>();

  eta.resolvePath = (name, options) => {
    const folders = name.startsWith("/") ? ["/"] : [posix.dirname(options?.filepath ?? "/"), "/"];
    const found = folders
      .map((folder) => posix.join(folder, withoutExtension(name, extension)))
      .find((path) => paths.has(path));
    if (found === undefined) throw new Error(`there is no template ${JSON.stringify(name)}`);
    return found;
  };
  for (const [name, text] of texts) {
    const filepath = posix.join("/", withoutExtension(name, extension));
    try {
      eta.templatesSync.define(filepath, eta.compile(text, { filepath }));
    } catch (cause) {
      const reason = (cause as Error).message.split(/\n=+\n/)[0]?.replace(/\s+/g, " ");
      throw new SyntaxError(`the template "${name}" does not compile: ${reason}`, { cause });
    }
    paths.add(filepath);
  }
  return (name, data) => eta.render(name, data);
}

export function withoutExtension(name: string, extension: string): string {
  return name.endsWith(extension) ? name.slice(0, -extension.length) : name;
}
