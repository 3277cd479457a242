import {
  create,
  type DescMessage,
  type DescMethod,
  fromBinary,
  getOption,
  hasOption,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { statusOf } from "cortado/errors";
import {
  Code,
  checkFunction,
  checking,
  checkKeys,
  currentCall,
  definePlugin,
  type Plugin,
  type WorkerCall,
} from "cortado/plugin";
import { type Operation, OperationSchema, operation_info } from "../../../gen/google/longrunning/operations_pb.js";
import { StatusSchema } from "../../../gen/google/rpc/status_pb.js";
import { jobQueue } from "../jobs/queue.js";
import type { JobQueueOptions, JobWorkerOptions, RunningJob, TransactionOption } from "../jobs/types.js";
import {
  bytesOf,
  encode,
  groupOf,
  newId,
  type OperationData,
  type OperationProgress,
  operationOf,
  tagOf,
} from "./record.js";
import { serveOperations } from "./service.js";

/** One operation, as `run` gets it. */
export interface RunningOperation<Request, Metadata extends DescMessage> {
  /** Such as `operations/0193…`. It stays the same over all attempts. */
  readonly name: string;
  /** What the handler gave to `start`. */
  readonly request: Request;
  /** The subject of the principal who started it. Its tenant is on the call. */
  readonly subject: string | undefined;
  /** Replaces the operation's `metadata`, which every replica then shows. */
  progress(metadata: MessageInitShape<Metadata>): Promise<void>;
}

/** What a long-running method does, and how its jobs are run and kept. */
export interface LongRunningOptions<
  Input extends DescMessage,
  Response extends DescMessage,
  Metadata extends DescMessage,
> extends Pick<JobQueueOptions, "maxAttempts" | "initialBackoffMs" | "keepCompleted" | "keepFailed" | "maxBytes">,
    Pick<JobWorkerOptions<unknown>, "concurrency" | "leaseMs" | "timeoutMs" | "stopTimeoutMs" | "retryIf"> {
  /** The `response_type` of the method's `operation_info`. */
  response: Response;
  /** Its `metadata_type`. */
  metadata?: Metadata;
  /** Does the work, perhaps more than once. Cancelling the operation aborts `call.signal`. */
  run(
    operation: RunningOperation<MessageShape<Input>, Metadata>,
    call: WorkerCall,
  ): MessageInitShape<Response> | Promise<MessageInitShape<Response>>;
}

/** A long-running method. Register it in the app, and have the method's handler return what `start` gives. */
export interface LongRunning<Input extends DescMessage, Metadata extends DescMessage> extends Plugin {
  /** Adds the job, for the current call's principal and tenant. In a transaction, it is added if that commits. */
  start(
    request: MessageInitShape<Input>,
    options?: TransactionOption & {
      /** The operation's first metadata. */
      metadata?: MessageInitShape<Metadata>;
    },
  ): Promise<Operation>;
}

/** Another try may mend these. Any other status is the operation's answer. */
const retriedCodes = [
  Code.Internal,
  Code.Unknown,
  Code.Unavailable,
  Code.Aborted,
  Code.ResourceExhausted,
  Code.DeadlineExceeded,
];

/**
 * Runs a method's work in a job, and serves `google.longrunning.Operations` for it.
 *
 * @example
 * const reports = longRunning(Shop.method.reportSales, { response: SalesReportSchema, run: ({ request }) => addUp(request) });
 * app.register(reports).service(Shop, { ...handlers, reportSales: (request) => reports.start(request) });
 */
export function longRunning<
  Input extends DescMessage,
  Response extends DescMessage,
  Metadata extends DescMessage = DescMessage,
>(
  method: DescMethod & Record<"input", Input>,
  options: LongRunningOptions<Input, Response, Metadata>,
): LongRunning<Input, Metadata> {
  if (method?.kind !== "rpc") throw new TypeError("longRunning() takes a method, such as Shop.method.reportSales");
  const name = `operations.${method.parent.typeName}.${method.name}`.slice(-128);
  const {
    response,
    metadata,
    run,
    maxAttempts,
    initialBackoffMs,
    keepCompleted = 10_000,
    keepFailed,
    maxBytes,
    ...worker
  } = options;
  checking(`the long-running method ${method.parent.typeName}/${method.name}`, () => {
    checkKeys(options, [
      ...([
        "response",
        "metadata",
        "run",
        "maxAttempts",
        "initialBackoffMs",
        "keepCompleted",
        "keepFailed",
        "maxBytes",
      ] as const),
      ...(["concurrency", "leaseMs", "timeoutMs", "stopTimeoutMs", "retryIf"] as const),
    ]);
    checkFunction("run", run);
    checkTypes(method, response, metadata);
  });
  const queue = jobQueue<OperationData>(name, { maxAttempts, initialBackoffMs, keepCompleted, keepFailed, maxBytes });
  const [types, tag] = [{ response, metadata }, tagOf(name)];
  const encodeMetadata = (value: MessageInitShape<Metadata>): string => {
    if (!metadata) throw new TypeError(`${method.name} has no metadata type: give longRunning() the option metadata`);
    return encode(metadata, value);
  };

  async function work({ id, data, progress }: RunningJob<OperationData>, call: WorkerCall): Promise<string> {
    if (data.v !== 1) throw new Error(`the operation has version ${data.v}, which this version of Cortado cannot read`);
    let latest: string | undefined;
    const save = (more?: OperationProgress): Promise<void> => progress({ metadata: latest, ...more });
    // What an earlier attempt left is not this one's.
    if (call.attempt > 1) await save();
    const operation: RunningOperation<MessageShape<Input>, Metadata> = {
      name: `operations/${id}`,
      request: fromBinary(method.input, bytesOf(data.request)),
      subject: data.subject,
      async progress(value) {
        latest = encodeMetadata(value);
        await save();
      },
    };
    try {
      return encode(response, await run(operation, call));
    } catch (error) {
      // After an abort, the next attempt may be running already.
      if (!call.abortReason) await save({ error: encodeStatus(error, call) });
      throw error;
    }
  }

  const retryIf = (error: unknown): boolean => retriedCodes.includes(statusOf(error, "").code);
  const definition = queue.worker({ ...worker, retryIf: worker.retryIf ?? retryIf, saveResult: true, run: work });
  const plugin = definePlugin({
    name: `cortado:${name}`,
    setup(host) {
      host.worker(definition);
      serveOperations(host).set(tag, { method, queue, types });
    },
  });
  const start: LongRunning<Input, Metadata>["start"] = async (request, given = {}) => {
    checkKeys(given, ["metadata", "tx"]);
    const call = currentCall();
    const data: OperationData = {
      v: 1,
      request: encode(method.input, request),
      subject: call?.principal?.subject,
      tenant: call?.tenant,
      metadata: given.metadata && encodeMetadata(given.metadata),
    };
    const id = await queue.enqueue(data, { id: newId(tag), group: call && groupOf(call), tx: given.tx });
    return operationOf({ id, data, state: "waiting", progress: undefined, result: undefined }, types);
  };
  // Not enumerable, since it is no part of a plugin.
  return Object.defineProperty(plugin, "start", { value: start }) as LongRunning<Input, Metadata>;
}

/** What the owner may see of a failure: as for a call, none of an unexpected error's text. */
function encodeStatus(error: unknown, { traceId }: WorkerCall): string {
  const { code, message, details } = statusOf(error, traceId);
  const packed = details.map(({ desc, value }) => ({
    typeUrl: `type.googleapis.com/${desc.typeName}`,
    value: toBinary(desc, create(desc, value)),
  }));
  return encode(StatusSchema, { code, message, details: packed });
}

function checkTypes(method: DescMethod, response: DescMessage, metadata: DescMessage | undefined): void {
  if (method.methodKind !== "unary" || method.output.typeName !== OperationSchema.typeName) {
    throw new TypeError(`it must be unary, and return ${OperationSchema.typeName}`);
  }
  if (response?.kind !== "message")
    throw new TypeError("response must be a message's schema, such as SalesReportSchema");
  if (!hasOption(method, operation_info))
    throw new TypeError("it needs the option (google.longrunning.operation_info)");
  const { responseType, metadataType } = getOption(method, operation_info);
  // A name with no package is in the method's own.
  const matches = (stated: string, { typeName }: DescMessage): boolean =>
    [stated.replace(/^\./, ""), `${method.parent.file.proto.package}.${stated}`].includes(typeName);
  if (!matches(responseType, response)) {
    throw new TypeError(`its response_type is ${responseType}, and response is ${response.typeName}`);
  }
  if (metadata && !matches(metadataType, metadata)) {
    throw new TypeError(`its metadata_type is ${metadataType || "not set"}, and metadata is ${metadata.typeName}`);
  }
}
