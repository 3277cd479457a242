import type { CallRecord, Summary } from "./call-record.js";
import type { SentMessage } from "./panel.js";

export interface Links {
  /** The call that sent the event or job which this cycle handles. */
  readonly cause: Summary | undefined;
  /** What this call sent, each with the cycles that handle it. */
  readonly sent: (SentMessage & { cycles: Summary[] })[];
}

/** Joins a call to its events and jobs, and a cycle to the call that caused it. */
export function linksOf(record: CallRecord, all: readonly CallRecord[]): Links {
  // A job's ID may be the program's own choice, and so is unique only within a trace.
  const inTrace = all.filter(({ span }) => span.traceId === record.span.traceId);
  const handles = ({ summary }: CallRecord, { kind, id }: SentMessage): boolean =>
    summary.handles?.kind === kind && summary.handles.id === id;
  return {
    cause: inTrace.find(({ sent }) => sent.items.some((message) => handles(record, message)))?.summary,
    sent: record.sent.items.map((message) => ({
      ...message,
      cycles: inTrace.filter((other) => handles(other, message)).map(({ summary }) => summary),
    })),
  };
}
