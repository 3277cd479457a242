import type { WebBody } from "cortado/plugin";
import type { Context } from "hono";

/** The overlap between chunks, which covers a field's headers and a token. */
const overlap = 1024;

/**
 * Finds a token in a form, and leaves the body unread for the route, so that an upload can still stream. A loose search
 * is enough, since the token is verified afterwards.
 */
export function tokenFinder(fieldName: string): (c: Context, body: WebBody) => Promise<string | undefined> {
  if (!/^[\w-]+$/.test(fieldName))
    throw new TypeError(`fieldName has letters, digits, "_" and "-", not "${fieldName}"`);
  const patterns = new Map([
    ["application/x-www-form-urlencoded", new RegExp(`&${fieldName}=([\\w.-]{1,200})&`)],
    [
      "multipart/form-data",
      new RegExp(`; ?name="?${fieldName}"?\r\n(?:[^\r\n]{1,200}\r\n){0,3}\r\n([\\w.-]{1,200})\r\n`),
    ],
  ]);
  return async (c, body) => {
    const pattern = patterns.get(c.req.header("content-type")?.split(";")[0]?.trim().toLowerCase() ?? "");
    if (!pattern) return undefined;
    if (body.started) return (await c.req.formData()).get(fieldName)?.toString();
    let text = "&";
    for await (const chunk of body.peek()) {
      text = text.slice(-overlap) + chunk.toString("latin1");
      const found = pattern.exec(text);
      if (found) return found[1];
    }
    return pattern.exec(`${text.slice(-overlap)}&`)?.[1];
  };
}
