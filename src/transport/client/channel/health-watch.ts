import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Code } from "../../../core/errors/code.js";
import { messageOf } from "../../../core/errors/inspect.js";
import { type Backoff, backoffMs } from "../../../core/time/backoff.js";
import {
  HealthCheckRequestSchema,
  HealthCheckResponseSchema,
  HealthCheckResponse_ServingStatus as ServingStatus,
} from "../../../gen/grpc/health/v1/health_pb.js";
import { FrameSplitter, makeFrame } from "../../protocol/common/frames.js";
import type { ClientConnection } from "../connection/connection.js";
import type { ResponseListener, StreamEnd } from "../connection/exchange.js";
import type { ClientStream } from "../connection/stream.js";
import { backgroundTimer } from "./background.js";

const head = { path: "/grpc.health.v1.Health/Watch", metadata: [], deadlineMs: Infinity, isGzip: false };
const maxResponseBytes = 16 * 1024;

type HealthSettings = Backoff & { readonly connectTimeoutMs: number };

export interface HealthListener {
  /** With no `problem`, the server is healthy. */
  onHealth(problem: string | undefined): void;
  onHealthUnimplemented(): void;
}

/** Watches the health of the server at the end of one connection (gRFC A17). */
export class HealthWatch implements ResponseListener {
  readonly isBacklogged = false;
  readonly #connection: ClientConnection;
  readonly #request: Buffer;
  readonly #settings: HealthSettings;
  readonly #listener: HealthListener;
  #splitter = new FrameSplitter(maxResponseBytes);
  #stream: ClientStream | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;

  constructor(connection: ClientConnection, service: string, settings: HealthSettings, listener: HealthListener) {
    this.#connection = connection;
    this.#request = makeFrame(0, toBinary(HealthCheckRequestSchema, create(HealthCheckRequestSchema, { service })));
    this.#settings = settings;
    this.#listener = listener;
    this.#start();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#stream?.cancel();
  }

  onHeaders(): void {}

  onDrain(): void {}

  data(chunk: Buffer): void {
    try {
      this.#splitter.add(chunk);
      for (let frame = this.#splitter.next(); frame; frame = this.#splitter.next()) {
        const { status } = fromBinary(HealthCheckResponseSchema, frame.payload);
        this.#failures = 0;
        clearTimeout(this.#timer);
        this.#listener.onHealth(
          status === ServingStatus.SERVING ? undefined : `its health is ${ServingStatus[status]}`,
        );
      }
    } catch (error) {
      this.stop();
      this.#fail(messageOf(error));
    }
  }

  onEnd({ code, message }: StreamEnd): void {
    clearTimeout(this.#timer);
    if (code === Code.Unimplemented) this.#listener.onHealthUnimplemented();
    else this.#fail(`${Code[code]}: ${message}`);
  }

  #start(): void {
    if (!this.#connection.hasRoom()) {
      this.#fail("the connection has no stream free");
      return;
    }
    this.#splitter = new FrameSplitter(maxResponseBytes);
    this.#stream = this.#connection.open(head, this);
    this.#stream.end(this.#request);
    const silent = (): void => this.#listener.onHealth("its health check has not answered");
    this.#timer = backgroundTimer(this.#settings.connectTimeoutMs, silent);
  }

  #fail(reason: string): void {
    this.#timer = backgroundTimer(backoffMs(++this.#failures, this.#settings), () => this.#start());
    this.#listener.onHealth(`its health check failed: ${reason}`);
  }
}
