import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import type { HttpRules } from "../../transport/protocol/rest/plugin.js";
import type { JobQueue } from "../workers/jobs/queue.js";
import { startOf } from "./kept.js";
import { framedHtml, linksOf, type Mail } from "./mail/mail.js";
import type { Mailbox } from "./mail/mailbox.js";
import { describeServices } from "./methods.js";
import { themed } from "./plan-picture.js";
import type { Recorder } from "./recorder.js";

/** What the app gives the dashboard to show. The functions give JSON, and are asked anew for each request. */
export interface Sources {
  readonly recorder: Recorder;
  readonly mailbox: Mailbox;
  readonly services: readonly DescService[];
  readonly httpRules: HttpRules | undefined;
  readonly policies: ReadonlyMap<DescMethod, readonly string[]>;
  readonly plans: ReadonlyMap<string, { toSvg(): Promise<string> }>;
  readonly queues: readonly JobQueue<unknown>[];
  about(): object;
  webRoutes(): Promise<object[]>;
  settings(): object[];
  health(): Promise<object>;
  workers(): readonly object[];
}

/** An answer that is not JSON. */
export class Content {
  readonly body: string | Uint8Array;
  readonly headers: Record<string, string>;

  constructor(type: string, body: string | Uint8Array, headers: Record<string, string> = {}) {
    this.body = body;
    this.headers = { "content-type": type, ...headers };
  }
}

/** Even in a tab of its own, such content runs no script, has no origin and loads nothing. */
const inert = {
  "content-security-policy":
    "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; frame-ancestors 'self'",
};

/** By method and path. Each `*` is one segment, and an argument. */
export type Api = Record<string, (...segments: string[]) => unknown>;

export function createApi(sources: Sources): Api {
  const { recorder, mailbox, plans, queues } = sources;
  const mail = (id?: string): Mail => find("mail", mailbox.mails, (one) => one.id === id);
  const queue = (name?: string) => find("queue", queues, (one) => one.name === name);
  return {
    "GET about": sources.about,
    "GET calls": () => recorder.records.map(({ summary }) => summary),
    "GET calls/*": (id) => find("call", recorder.records, ({ summary }) => summary.id === id).detail(),
    "DELETE calls": () => recorder.clear(),
    "GET sql": () => recorder.sql(),
    "GET routes": async () => ({
      services: describeServices(sources.services, sources.httpRules, sources.policies),
      web: await sources.webRoutes(),
    }),
    "GET settings": sources.settings,
    "GET health": sources.health,
    "GET workers": sources.workers,
    "GET plans": () => [...plans.keys()],
    "GET plans/*": async (name) => {
      const [, plan] = find("plan", [...plans], ([key]) => key === name);
      return new Content("image/svg+xml", themed(await plan.toSvg()), inert);
    },
    "GET queues": () => Promise.all(queues.map(describeQueue)),
    "POST queues/*/retry": (name) => queue(name).retryFailed(),
    "POST queues/*/purge": (name) => queue(name).purge(),
    "GET mail": () => mailbox.mails.map(({ id, timeMs, to, subject }) => ({ id, timeMs, to, subject })).reverse(),
    "DELETE mail": () => mailbox.clear(),
    "GET mail/*": (id) => describeMail(mail(id)),
    "GET mail/*/html": (id) => new Content("text/html; charset=utf-8", framedHtml(mail(id)), inert),
    "GET mail/*/attachments/*": (id, index) => {
      const { content } = find("attachment", mail(id).attachments, (_, i) => String(i) === index);
      return new Content("application/octet-stream", content, { ...inert, "content-disposition": "attachment" });
    },
  };
}

function find<T>(what: string, list: readonly T[], test: (item: T, index: number) => boolean): T {
  const found = list.find(test);
  if (found === undefined) throw refusal(Code.NotFound, `there is no such ${what}, or it is no longer kept`);
  return found;
}

/** One queue whose Redis is down does not hide the others. */
async function describeQueue(queue: JobQueue<unknown>): Promise<object> {
  try {
    const [counts, jobs] = await Promise.all([queue.counts(), queue.failed(20)]);
    const failed = jobs.map((job) => ({ ...job, data: startOf(JSON.stringify(job.data) ?? "", 1024) }));
    return { name: queue.name, counts, failed };
  } catch (error) {
    return { name: queue.name, error: (error as Error).message };
  }
}

function describeMail(mail: Mail): object {
  const attachments = mail.attachments.map(({ filename, content }) => ({ filename, bytes: content.length }));
  return { ...mail, attachments, links: linksOf(mail) };
}
