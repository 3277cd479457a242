import { codeOf, type ErrorJson, errorToJson, type Severity } from "cortado/errors";
import {
  type Call,
  Code,
  isSecretName,
  type PlainObject,
  plainFields,
  randomId,
  scrubFields,
  scrubText,
} from "cortado/plugin";
import { flatten, type Report } from "./report.js";

/** What to add to one report. */
export interface ReportOptions {
  /** By default an exception's own, or else `error`; `info` for a message or an event. */
  severity?: Severity | undefined;
  /** Values that help to explain it, beside the call's log fields. */
  fields?: Readonly<Record<string, unknown>> | undefined;
  /** Short values to search by. */
  tags?: Readonly<Record<string, string>> | undefined;
}

export interface Draft extends ReportOptions {
  readonly kind: Report["kind"];
  /** What was thrown, or the text. */
  readonly subject: unknown;
  readonly handled: boolean;
  readonly call: Call | undefined;
}

export type Identity = Pick<Report, "service" | "release" | "environment">;

/** Snapshots the call's state. The returned function builds the report later, off the call's path. */
export function compose(draft: Draft, identity: Identity, appSecrets: readonly string[]): () => Report {
  const { kind, subject, handled, call } = draft;
  const secrets = [...appSecrets, ...(call ? credentialsOf(call) : [])];
  const given = plainFields({ ...call?.logFields, ...draft.fields });
  const code = kind === "exception" ? Code[codeOf(subject)] : undefined;
  const tags = plainFields({ kind: call?.kind, protocol: call?.protocol, tenant: call?.tenant, code, ...draft.tags });
  const context = {
    id: randomId(),
    timeMs: Date.now(),
    traceId: call?.traceId || undefined,
    spanId: call?.spanId,
    method: call && methodOf(call),
    userId: call?.principal && scrubText(call.principal.subject, secrets),
  };
  let report: Report | undefined;
  const finish = (): Report => {
    const error = kind === "exception" ? errorToJson(subject) : undefined;
    const errors = flatten(error);
    for (const link of errors) scrubError(link, secrets);
    const fields: PlainObject = Object.fromEntries(errors.toReversed().flatMap((e) => Object.entries(e.fields ?? {})));
    return {
      ...context,
      ...identity,
      kind,
      handled,
      message: error?.message ?? scrubText(String(plainFields({ text: String(subject) }).text), secrets),
      severity: draft.severity ?? (error ? (error.severity ?? "error") : "info"),
      error,
      frames: error ? originFrames(error) : [],
      tags: Object.fromEntries(Object.entries(scrubFields(tags, secrets)).map(([name, tag]) => [name, String(tag)])),
      fields: { ...fields, ...scrubFields(given, secrets) },
    };
  };
  return () => {
    report ??= finish();
    return report;
  };
}

/** A web request is named by its route template, since its path may hold a token. */
function methodOf({ kind, name, http }: Call): string {
  return kind === "web" && http ? [http.method, http.route].filter(Boolean).join(" ") : name;
}

function originFrames(error: ErrorJson): ErrorJson["frames"] {
  const next = error.cause ?? error.errors?.[0];
  const deeper = next ? originFrames(next) : [];
  return deeper.length > 0 ? deeper : error.frames;
}

function scrubError(error: ErrorJson, secrets: readonly string[]): void {
  error.message = scrubText(error.message, secrets);
  if (error.public?.message) error.public.message = scrubText(error.public.message, secrets);
  if (error.fields) error.fields = scrubFields(error.fields, secrets);
  for (const detail of error.details ?? []) {
    detail.value = scrubFields(plainFields({ value: detail.value }), secrets).value ?? null;
  }
}

const maxCallSecrets = 100;

/** The credentials that came with a call, which an error's message might quote. */
function credentialsOf({ principal, metadata, http }: Call): string[] {
  const headers = [...metadata, ...Object.entries(http?.headers ?? {})];
  const values = headers.flatMap(([name, value]) => (isSecretName(name) ? (value ?? []) : []));
  // The part after a scheme, and each cookie's value.
  const parts = values.flatMap((value) =>
    value.split(";").map((part) => part.trim().replace(/^\w+ |^[^=]+=(?=[^=])/, "")),
  );
  return [...new Set([principal?.token ?? "", ...values, ...parts])].slice(0, maxCallSecrets);
}
