import { context, createContextKey } from "@opentelemetry/api";
import { messageOf, rootCause } from "cortado/errors";
import { Code, type Inspector, type PageHandler, type PathParams, refusal, withTimeout } from "cortado/plugin";
import { linksOf } from "./links.js";
import { framedHtml, type Mail, urlsOf } from "./mail/mail.js";
import type { Mailbox } from "./mail/mailbox.js";
import { maskSettings } from "./mask.js";
import { describeMethods } from "./methods.js";
import type { Panel, PanelSection } from "./panel.js";
import { themed } from "./plan-picture.js";
import type { Recorder } from "./recorder.js";

/** What the dashboard shows. */
export interface Sources {
  readonly inspect: Inspector;
  readonly recorder: Recorder;
  readonly mailbox: Mailbox;
  readonly plans: ReadonlyMap<string, { toSvg(): Promise<string> }>;
  readonly panels: readonly Panel[];
  about(): object;
}

/** Even in a tab of its own, such content runs no script, has no origin and loads nothing. */
const sandboxed = {
  "content-security-policy":
    "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; frame-ancestors 'self'",
};

const readTimeoutMs = 5000;

/** The page's data, by path patterns below `api/`. */
export function createApi(sources: Sources): Record<string, PageHandler> {
  const { inspect, recorder, mailbox, plans, panels } = sources;
  const json =
    (read: (params: PathParams) => unknown): PageHandler =>
    async ({ params }) => ({ json: (await read(params)) ?? {} });
  const mail = ({ id }: PathParams): Mail => find("mail", mailbox.mails, (one) => one.id === id);
  const panel = ({ panel }: PathParams): Panel => find("panel", panels, ({ title }) => title === panel);
  return {
    "GET about": json(sources.about),
    "GET calls": json(() => recorder.records.map(({ summary }) => summary)),
    "GET calls/:id": json(({ id }) => {
      const record = find("call", recorder.records, ({ summary }) => summary.id === id);
      return { ...record.detail(), ...linksOf(record, recorder.records) };
    }),
    "GET search": ({ url }) => ({ json: recorder.search(new URL(url, "http://host").searchParams.get("q") ?? "") }),
    "DELETE calls": json(() => recorder.clear()),
    "GET sql": json(() => recorder.sql()),
    "GET routes": json(async () => ({ ...describeMethods(await inspect.methods()), web: await inspect.webRoutes() })),
    "GET settings": json(() => maskSettings(inspect.settings())),
    "GET health": json(() => untraced(inspect.health)),
    "GET workers": json(inspect.workers),
    "GET plans": json(() => [...plans.keys()]),
    "GET plans/:name": async ({ params }) => {
      const [, plan] = find("plan", [...plans], ([key]) => key === params.name);
      return { headers: { ...sandboxed, "content-type": "image/svg+xml" }, body: themed(await plan.toSvg()) };
    },
    "GET panels/:panel": json((params) => sectionsOf(panel(params))),
    "POST panels/:panel/:section/:action": json(async (params) => {
      const { actions = [] } = find("section", await panel(params).read(), ({ title }) => title === params.section);
      await find("action", actions, ({ label }) => label === params.action).run();
    }),
    "GET mail": json(() => mailbox.mails.map(({ id, timeMs, to, subject }) => ({ id, timeMs, to, subject })).reverse()),
    "DELETE mail": json(() => mailbox.clear()),
    "GET mail/:id": json((params) => describeMail(mail(params))),
    "GET mail/:id/html": ({ params }) => ({
      headers: { ...sandboxed, "content-type": "text/html; charset=utf-8" },
      body: framedHtml(mail(params)),
    }),
    "GET mail/:id/attachments/:index": ({ params }) => ({
      headers: { ...sandboxed, "content-type": "application/octet-stream", "content-disposition": "attachment" },
      body: find("attachment", mail(params).attachments, (_, i) => String(i) === params.index).content,
    }),
  };
}

function find<T>(what: string, list: readonly T[], test: (item: T, index: number) => boolean): T {
  const found = list.find(test);
  if (found === undefined) throw refusal(Code.NotFound, `there is no such ${what}, or it is no longer kept`);
  return found;
}

async function sectionsOf(panel: Panel): Promise<readonly PanelSection[]> {
  const { title } = panel;
  try {
    const reading = untraced(async () => panel.read());
    return await withTimeout(readTimeoutMs, reading, () => [{ title, error: `No answer in ${readTimeoutMs} ms` }]);
  } catch (error) {
    return [{ title, error: [...new Set([error, rootCause(error)].map(messageOf))].join(": ") }];
  }
}

/** OpenTelemetry's SDK records no span in a context that has this key. */
const suppressTracing = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** The page polls, and the queries behind its answers must not fill the SQL view. */
function untraced<T>(read: () => T): T {
  return context.with(context.active().setValue(suppressTracing, true), read);
}

function describeMail(mail: Mail): object {
  const attachments = mail.attachments.map(({ filename, content }) => ({ filename, bytes: content.length }));
  return { ...mail, attachments, links: urlsOf(mail) };
}
