import type { DescMethod } from "@bufbuild/protobuf";
import type { HttpCall } from "../../../core/call/http-call.js";
import { Metadata } from "../../../core/call/metadata.js";
import { Code } from "../../../core/errors/code.js";
import type { Endpoint, EndpointHost } from "../../rpc/endpoint.js";
import { type Exchange, headerOf, type OutgoingHeaders } from "../../server/exchange.js";
import { parseGrpcTimeout } from "../common/grpc-timeout.js";
import { openCall } from "../common/open-call.js";
import { MediaTypes } from "./media.js";
import { metadataReader } from "./metadata.js";
import { checkOptions, type GatewayOptions } from "./options.js";
import { ErrorWriter } from "./response/error-writer.js";
import { RestWire } from "./rest-wire.js";
import type { HttpBinding } from "./routing/http-rules.js";
import { Route } from "./routing/route.js";
import { RouteTable } from "./routing/route-table.js";
import type { Match } from "./routing/router.js";
import { StreamWire } from "./stream-wire.js";

export interface GatewayConfig {
  readonly endpoints: readonly Endpoint[];
  readonly rules: ReadonlyMap<DescMethod, readonly HttpBinding[]>;
  readonly host: EndpointHost;
  readonly options: GatewayOptions;
  /** The request headers that become metadata under their own names, by name and by how their names start. */
  readonly headerNames: Iterable<string>;
  readonly headerPrefixes: readonly string[];
  readonly sse: boolean;
  readonly heartbeatMs: number;
  readonly tooLargeStatus: number | undefined;
}

/** Serves the methods that have `google.api.http` rules. It throws for a rule or an option that is not valid. */
export class Gateway {
  readonly routes: RouteTable;
  readonly #media: MediaTypes;
  readonly #errors: ErrorWriter;
  readonly #readMetadata: (rawHeaders: readonly string[]) => Metadata;

  constructor({ endpoints, host, options, headerNames, headerPrefixes, sse, ...config }: GatewayConfig) {
    checkOptions(options);
    this.#media = new MediaTypes(options.marshalers ?? {}, sse);
    this.#errors = new ErrorWriter(host, options);
    this.#readMetadata = metadataReader({
      names: headerNames,
      prefixes: headerPrefixes,
      matcher: options.headerMatcher,
    });
    const { heartbeatMs, tooLargeStatus, rules } = config;
    const shared = { options, errors: this.#errors, heartbeatMs, tooLargeStatus };
    this.routes = new RouteTable(
      endpoints.flatMap((endpoint) =>
        (rules.get(endpoint.method) ?? []).map((binding) => new Route(endpoint, binding, shared)),
      ),
    );
  }

  /** Answers a request that some rule matches, and leaves any other untouched. */
  handle(exchange: Exchange): boolean {
    const match = this.routes.match(exchange);
    if (match) this.#serve(exchange, match);
    return match !== undefined;
  }

  /** Answers a request that neither a rule nor a web route has taken. */
  notFound(exchange: Exchange): true {
    const allow = this.routes.methodsFor(exchange.path).join(", ");
    if (allow) this.#refuse(exchange, 405, Code.Unimplemented, "Method Not Allowed", { allow });
    else this.#refuse(exchange, 404, Code.NotFound, "Not Found", {});
    return true;
  }

  #serve(exchange: Exchange, { target: route, segments }: Match<Route>): void {
    const { endpoint, binding } = route;
    let metadata: Metadata | undefined;
    let timeoutMs = Number.POSITIVE_INFINITY;
    let failure: unknown;
    try {
      metadata = this.#readMetadata(exchange.rawHeaders);
      const timeout = headerOf(exchange, "grpc-timeout");
      if (timeout) timeoutMs = parseGrpcTimeout(timeout);
    } catch (error) {
      failure = error;
    }
    const call = openCall(exchange, endpoint, "rest", metadata ?? new Metadata());
    (call.http as HttpCall).route = binding.template.text;
    // The call still goes through the chain, so that it is counted and logged.
    if (failure || !metadata) call.abort(failure instanceof Error ? failure : new Error(String(failure)));
    else if (timeoutMs !== Number.POSITIVE_INFINITY) call.shortenDeadline(timeoutMs);
    // A raw body's content type does not imply the response's type.
    const requestMedia = this.#media.forRequest(binding.rawRequest ? undefined : headerOf(exchange, "content-type"));
    const responseMedia = this.#media.forResponse(headerOf(exchange, "accept"), requestMedia);
    const arrival = { exchange, call, segments, requestMedia, responseMedia };
    endpoint.serve(call, endpoint.streamsOut ? new StreamWire(route, arrival) : new RestWire(route, arrival));
  }

  #refuse(exchange: Exchange, status: number, code: Code, message: string, headers: OutgoingHeaders): void {
    const requestMedia = this.#media.forRequest(headerOf(exchange, "content-type"));
    const media = this.#media.forResponse(headerOf(exchange, "accept"), requestMedia);
    const answer = this.#errors.whole({ code, message, details: [] }, media, undefined, status);
    exchange.addHeader("vary", "Accept");
    exchange.respond(answer.status, { ...headers, "content-type": answer.type, ...answer.headers }, answer.data);
  }
}
