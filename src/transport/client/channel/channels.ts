import type { IncomingHttpHeaders } from "node:http2";
import { format } from "node:util";
import { Channel, Metadata, type StatusObject, setLogger, status } from "@grpc/grpc-js";
import { ambient } from "../../../core/log/context.js";
import type { Logger } from "../../../core/log/logger.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import type { ChannelOptions } from "../options.js";
import { keepLastMessages, resetAtOnce } from "./grpc-js-mends.js";
import { channelCredentialsOf, grpcOptionsOf } from "./settings.js";
import { parsePeer, type Target } from "./target.js";
import type { Reach, Stream, StreamListener, StreamStart, Transport } from "./transport.js";

/** Lets our timer end a request stream before that of grpc-js does, for the sake of `resetAtOnce`. */
const headStartMs = 5;

/** A pool of grpc-js channels, taken in turn. Each connects on its first call. */
export class Channels implements Transport {
  readonly #pool: Channel[];
  readonly #secure: boolean;
  #turn = 0;

  constructor(target: Target, options: ChannelOptions) {
    const tls = options.tls ?? target.secure ?? false;
    this.#secure = Boolean(tls);
    if (target.secure === !tls) throw new TypeError("the option tls contradicts the scheme of the target's URL");
    const length = checkNumber("poolSize", options.poolSize ?? 1, { min: 1, max: 256, whole: true });
    const credentials = channelCredentialsOf(tls);
    const settings = grpcOptionsOf(options);
    this.#pool = outsideCalls(() => Array.from({ length }, () => new Channel(target.uri, credentials, settings)));
  }

  open(
    { path, headers, deadlineMs, waitForReady, streamsIn, streamsOut }: StreamStart,
    listener: StreamListener,
  ): Stream {
    this.#turn = (this.#turn + 1) % this.#pool.length;
    const channel = this.#pool[this.#turn] as Channel;
    const metadata = Metadata.fromHttp2Headers(headers as IncomingHttpHeaders);
    if (waitForReady) metadata.setOptions({ waitForReady });
    // grpc-js throws on a deadline that its header cannot hold.
    const deadline =
      deadlineMs - Date.now() < 1e13 ? deadlineMs + (streamsIn ? headStartMs : 0) : Number.POSITIVE_INFINITY;
    return outsideCalls(() => {
      const call = channel.createCall(path, deadline, null, null, null);
      let trueCode: number | undefined;
      const found = (code: number): void => {
        trueCode = code;
      };
      call.start(metadata, {
        onReceiveMetadata(received) {
          if (streamsOut) keepLastMessages(call, found);
          listener.headers(received.toHttp2Headers());
        },
        onReceiveMessage: (bytes) => listener.message(bytes),
        onReceiveStatus: (ending) => {
          const address = call.getPeer();
          const trailers = ending.metadata.toHttp2Headers();
          // A call that was never given a connection has the target for its peer.
          const connected = address !== channel.getTarget();
          const reach = Object.keys(trailers).length > 0 ? "answered" : reachOf(ending, connected);
          const peer = connected ? parsePeer(address, this.#secure) : undefined;
          const code = ending.code === status.OK ? (trueCode ?? 0) : ending.code;
          listener.end({ code, message: ending.details, trailers, reach, peer });
        },
      });
      return {
        send: (bytes, sent) => call.sendMessageWithContext({ callback: sent }, bytes),
        halfClose: () => call.halfClose(),
        read: () => call.startRead(),
        cancel() {
          if (streamsIn) resetAtOnce(call);
          call.cancelWithStatus(status.CANCELLED, "cancelled by the client");
        },
      };
    });
  }

  close(): void {
    for (const channel of this.#pool) channel.close();
  }
}

function reachOf({ details }: StatusObject, connected: boolean): Reach {
  return !connected || details === "Stream refused by server" ? "unsent" : "lost";
}

/** Sockets and timers outlive the call that happens to cause them, and must not keep it as their current call. */
function outsideCalls<T>(work: () => T): T {
  return ambient.run(undefined, work);
}

/** grpc-js has one logger for the whole process. */
export function sendGrpcLogTo(log: Logger): void {
  const at =
    (level: "debug" | "info" | "error") =>
    (...values: unknown[]): void =>
      log[level]({ system: "grpc-js" }, format(...values));
  setLogger({ debug: at("debug"), info: at("info"), error: at("error") });
}
