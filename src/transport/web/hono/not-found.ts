// Hono's default `notFound` handler is private, and calls `c.text("404 Not Found", 404)` as an app's handler may.
// Only the call site tells the two apart.
import type { Context, Hono } from "hono";

/** One for each copy of Hono. */
const defaultCallSites = new Set<string>();

/** Finds where this app's copy of Hono gives its default answer, by running an empty app of the same class. */
export function learnDefaultNotFound(app: Hono): void {
  const empty = new (app.constructor as new () => Hono)().get("/", (c) => {
    const text = (): Response => {
      defaultCallSites.add(callerOf(text));
      return new Response();
    };
    c.text = text as unknown as Context["text"];
    return c.notFound();
  });
  empty.fetch(new Request("http://localhost/"));
}

/** Whether Hono's default handler is the caller of `text`, which must be running. */
export function isDefaultNotFound(text: Context["text"]): boolean {
  return defaultCallSites.has(callerOf(text));
}

function callerOf(running: (...args: never[]) => unknown): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.stackTraceLimit = 1;
  Error.prepareStackTrace = (_, [site]) => `${site?.getFileName()}:${site?.getLineNumber()}:${site?.getColumnNumber()}`;
  try {
    const holder = { stack: "" };
    Error.captureStackTrace(holder, running);
    return holder.stack;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
