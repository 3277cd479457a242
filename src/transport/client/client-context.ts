import type { DescService } from "@bufbuild/protobuf";
import type { AppContext } from "../../core/call/app-context.js";
import { OpenCalls } from "../../core/call/open-calls.js";
import { type Codecs, createCodecs } from "../../core/codec/codec.js";
import { registryOf } from "../../core/codec/registry.js";
import type { LogFields } from "../../core/log/context.js";
import { createLogger, Logger } from "../../core/log/logger.js";
import type { ClientSummary } from "../../core/plugin/inspector.js";
import { clientsKey } from "../../core/plugin/keys.js";
import { finishesWithin } from "../../core/time/wait.js";
import { file_google_rpc_error_details } from "../../gen/google/rpc/error_details_pb.js";
import { inBackground } from "./channel/background.js";
import { Channel } from "./channel/channel.js";
import type { ClientCall } from "./client-call.js";
import { configOf } from "./config/config.js";
import { parseTarget } from "./config/target.js";
import { binder } from "./default-chain.js";
import type { ClientOptions } from "./options.js";

/** A program that never closes its clients must not leak them through its app's list. */
const maxListed = 100;

/** What the methods of one client share. */
export class ClientContext {
  readonly target: string;
  readonly options: ClientOptions;
  readonly codecs: Codecs;
  readonly bind: ReturnType<typeof binder>;
  readonly channel: Channel;
  /** What each call adds to its log lines. */
  readonly logFields: LogFields;
  readonly calls = new OpenCalls<ClientCall>();
  closing: Promise<void> | undefined;
  /** The logger of the app that used the client last, for what happens to its connections. */
  #appLog: Logger | undefined;
  readonly #service: string;
  /** The apps' lists of clients that hold this one. */
  readonly #lists = new Set<Set<unknown>>();
  #fallbackLog: Logger | undefined;
  #onIdle: (() => void) | undefined;

  constructor(service: DescService, target: string, options: ClientOptions) {
    const parsed = parseTarget(target);
    if (options.log !== undefined && !(options.log instanceof Logger)) {
      throw new TypeError("log must be a Cortado logger: app.log, or one from createLogger");
    }
    const registry = registryOf([service], [file_google_rpc_error_details, ...(options.files ?? [])]);
    this.#service = service.typeName;
    this.target = target;
    this.options = options;
    this.codecs = createCodecs({ registry, compile: true });
    const config = inBackground(() => configOf(parsed, options));
    this.logFields = { "grpc.target": target };
    this.bind = binder(config, options);
    this.channel = new Channel(config, () => (options.log ?? this.#appLog ?? this.fallbackLog).child(this.logFields));
  }

  /** For calls that are made outside any app. */
  get fallbackLog(): Logger {
    this.#fallbackLog ??= createLogger();
    return this.#fallbackLog;
  }

  usedBy(app: AppContext, log: Logger | undefined): void {
    this.#appLog = log;
    const list = this.closing ? undefined : app.get(clientsKey);
    if (!list) return;
    this.#lists.add(list.add(this));
    const [oldest] = list;
    if (oldest && list.size > maxListed) list.delete(oldest);
  }

  describe(): ClientSummary {
    const { state, problem, connections } = this.channel;
    const failure = state === "transient_failure" ? problem : undefined;
    return {
      service: this.#service,
      target: this.target,
      state,
      problem: failure,
      calls: this.calls.size,
      connections,
    };
  }

  release(call: ClientCall): void {
    this.calls.delete(call);
    if (this.calls.size === 0) this.#onIdle?.();
  }

  close(graceMs: number): Promise<void> {
    this.closing ??= this.#close(graceMs);
    return this.closing;
  }

  async #close(graceMs: number): Promise<void> {
    if (this.calls.size > 0) {
      const idle = new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
      await finishesWithin(graceMs, idle);
      for (const call of this.calls.list()) call.cancel("the client is closed");
      await idle;
    }
    this.channel.close();
    for (const list of this.#lists) list.delete(this);
  }
}
