// How an operation is kept in its job. All of it is version 1 of the stored format.
import { createHash, randomBytes } from "node:crypto";
import {
  create,
  type DescMessage,
  type DescMethod,
  fromBinary,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { type Call, Code } from "cortado/plugin";
import { type Operation, OperationSchema } from "../../../gen/google/longrunning/operations_pb.js";
import { StatusSchema } from "../../../gen/google/rpc/status_pb.js";
import type { JobQueue } from "../jobs/queue.js";
import type { JobStatus } from "../jobs/types.js";

/** The job's data. Messages are binary, in base64. */
export interface OperationData {
  readonly v: 1;
  readonly request: string;
  readonly subject?: string | undefined;
  readonly tenant?: string | undefined;
  readonly metadata?: string | undefined;
}

/** The job's progress. `error` is the `google.rpc.Status` of the last attempt, if that failed. */
export interface OperationProgress {
  readonly metadata?: string | undefined;
  readonly error?: string;
}

export interface OperationTypes {
  readonly response: DescMessage;
  readonly metadata: DescMessage | undefined;
}

/** One long-running method. */
export interface Kind {
  readonly method: DescMethod;
  readonly queue: JobQueue<OperationData>;
  readonly types: OperationTypes;
}

export function encode<D extends DescMessage>(desc: D, message: MessageInitShape<D>): string {
  return Buffer.from(toBinary(desc, create(desc, message))).toString("base64");
}

export const bytesOf = (base64: string): Uint8Array => new Uint8Array(Buffer.from(base64, "base64"));

const digest = (text: string, length: number): string =>
  createHash("sha256").update(text).digest("hex").slice(0, length);

/** Stands for a method at the end of its operations' IDs. */
export const tagOf = (queueName: string): string => digest(queueName, 8);

/** IDs sort by time, and cannot be guessed. */
export function newId(tag: string): string {
  return `${Date.now().toString(16).padStart(12, "0")}${randomBytes(14).toString("hex")}${tag}`;
}

export function parseId(id: string): { createdMs: number; tag: string } | undefined {
  return /^[0-9a-f]{48}$/.test(id) ? { createdMs: Number.parseInt(id.slice(0, 12), 16), tag: id.slice(40) } : undefined;
}

/** Names the list of one caller's operations. */
export function groupOf({ principal, tenant }: Call): string {
  return digest(JSON.stringify([principal?.subject, tenant]), 32);
}

/** One that was started with no credentials belongs to whoever knows its name. */
export function isOwner({ principal, tenant }: Call, data: OperationData): boolean {
  return data.tenant === tenant && (data.subject === undefined || data.subject === principal?.subject);
}

export function operationOf(
  job: Pick<JobStatus<OperationData>, "id" | "data" | "state" | "progress" | "result">,
  types: OperationTypes,
): Operation {
  const { metadata = job.data.metadata, error } = (job.progress ?? {}) as OperationProgress;
  const pack = ({ typeName }: DescMessage, base64: string) => ({
    typeUrl: `type.googleapis.com/${typeName}`,
    value: bytesOf(base64),
  });
  const results: Partial<Record<typeof job.state, () => MessageInitShape<typeof OperationSchema>["result"]>> = {
    completed: () => ({ case: "response", value: pack(types.response, job.result as string) }),
    cancelled: () => ({ case: "error", value: { code: Code.Canceled, message: "the operation was cancelled" } }),
    // With no status, its last attempt timed out or took its worker down.
    failed: () => ({
      case: "error",
      value: error
        ? fromBinary(StatusSchema, bytesOf(error))
        : { code: Code.Aborted, message: "the operation did not finish" },
    }),
  };
  const result = results[job.state]?.();
  return create(OperationSchema, {
    name: `operations/${job.id}`,
    metadata: types.metadata && metadata !== undefined ? pack(types.metadata, metadata) : undefined,
    done: result !== undefined,
    result,
  });
}
