import type { Message } from "@bufbuild/protobuf";
import { isMetadataValue } from "../../../core/call/metadata.js";
import { Mapped, type Receiver } from "../../../core/call/receiver.js";
import type { MessageInit } from "../../../core/codec/codec.js";
import { Code } from "../../../core/errors/code.js";
import type { Status } from "../../../core/errors/status-error.js";
import { RequestTooLarge } from "../../rpc/too-large.js";
import type { Wire } from "../../rpc/wire.js";
import { allowsBody } from "../../server/base-exchange.js";
import type { OutgoingHeaders } from "../../server/exchange.js";
import { addCallHeaders, trailersOf } from "./metadata.js";
import type { Arrival } from "./request/request-reader.js";
import type { ErrorAnswer } from "./response/error-writer.js";
import { checkedStatus } from "./response/http-status.js";
import { contentHeaders, wrongLength } from "./response/raw-headers.js";
import type { Body } from "./response/response-writer.js";
import type { Route } from "./routing/route.js";

/** A REST call with one response. */
export class RestWire implements Wire {
  protected readonly route: Route;
  protected readonly arrival: Arrival;
  #requests: AsyncGenerator<Message, undefined> | undefined;
  #body: Body | undefined;
  #content: OutgoingHeaders | undefined;

  constructor(route: Route, arrival: Arrival) {
    this.route = route;
    this.arrival = arrival;
  }

  receiveOnly(receiver: Receiver<Message>): void {
    const next: Receiver<Message> =
      this.route.host.tooLargeStatus === undefined
        ? receiver
        : {
            resolve: (request) => receiver.resolve(request),
            reject: (error) => receiver.reject(this.#withTooLargeStatus(error)),
          };
    new Mapped((arrival: Arrival) => this.route.reader.only(arrival), next).resolve(this.arrival);
  }

  receiveNext(): Promise<Message | undefined> {
    this.#requests ??= this.route.reader.each(this.arrival);
    return this.#requests.next().then(
      ({ value }) => value,
      (error) => Promise.reject(this.#withTooLargeStatus(error)),
    );
  }

  reply(message: MessageInit): undefined {
    // Checked here, inside the chain, so that a bad one is logged and counted as the failure that it is.
    this.status();
    this.#body = this.route.writer.whole(message, this.arrival.responseMedia, this.arrival.call);
    this.#content = this.contentHeaders();
    const declared = this.#content?.["content-length"];
    const bytes = this.#body.data.length;
    if (declared !== undefined && Number(declared) !== bytes) throw wrongLength(declared, bytes);
  }

  send(_message: MessageInit): Promise<void> | undefined {
    throw new Error("this method has one response");
  }

  /** The status is not known before the response, so the headers wait for it. */
  sendHeaders(): void {}

  finish(failure: Status | undefined): void {
    const { call, responseMedia } = this.arrival;
    if (failure) this.refuse(failure, this.route.host.errors.whole(failure, responseMedia, call));
    else
      this.#respond(
        this.status(),
        this.successHeaders((this.#body as Body).type, this.#content),
        (this.#body as Body).data,
      );
  }

  reset(): void {
    this.arrival.exchange.reset();
  }

  protected status(): number {
    const chosen = this.arrival.call.http?.status;
    return chosen === undefined ? 200 : checkedStatus(chosen);
  }

  /** Those that the handler has set, if the body is its own. */
  protected contentHeaders(): OutgoingHeaders | undefined {
    const { route, arrival } = this;
    const headers = contentHeaders(arrival.call);
    if (!headers || route.binding.rawResponse) return headers;
    if (!route.warned) {
      const names = Object.keys(headers).join(" and ");
      arrival.call.log.warn(`${names} cannot be set on this response, which is no google.api.HttpBody`);
    }
    route.warned = true;
    return undefined;
  }

  protected successHeaders(contentType: string, content: OutgoingHeaders | undefined): OutgoingHeaders {
    if (!this.route.binding.rawResponse) this.arrival.exchange.addHeader("vary", "Accept");
    return content ? Object.assign(this.#headers(contentType), content) : this.#headers(contentType);
  }

  #withTooLargeStatus(error: unknown): unknown {
    const { http } = this.arrival.call;
    if (http && error instanceof RequestTooLarge) http.status = this.route.host.tooLargeStatus ?? http.status;
    return error;
  }

  #headers(contentType: string): OutgoingHeaders {
    const matcher = this.route.host.options.responseHeaderMatcher;
    return addCallHeaders({ "content-type": contentType }, this.arrival.call, matcher);
  }

  protected refuse({ code, message }: Status, answer: ErrorAnswer): void {
    const headers = Object.assign(this.#headers(answer.type), answer.headers);
    this.arrival.exchange.addHeader("vary", "Accept");
    if (code === Code.Unauthenticated && answer.status === 401) {
      // grpc-gateway's users put their challenge in the message. With an error handler, the message may be private.
      const { errorHandler, streamErrorHandler } = this.route.host.options;
      const usable = !errorHandler && !streamErrorHandler && message.length <= 1024 && isMetadataValue(message);
      if (usable && message.trim()) headers["www-authenticate"] ??= message.trim();
    }
    this.#respond(answer.status, headers, answer.data);
  }

  #respond(status: number, headers: OutgoingHeaders, data: string | Uint8Array): void {
    const { exchange, call } = this.arrival;
    const trailers = trailersOf(call);
    if (trailers && !headers["content-length"] && allowsBody(status) && exchange.method !== "HEAD") {
      try {
        exchange.head(status, { ...headers, trailer: Object.keys(trailers).join(", ") });
        exchange.end(data, trailers);
        return;
      } catch (error) {
        // HTTP/1.0 has no trailers.
        if ((error as NodeJS.ErrnoException).code !== "ERR_HTTP_TRAILER_INVALID") throw error;
      }
    }
    exchange.respond(status, headers, data);
  }
}
