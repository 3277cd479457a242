import { Metadata } from "./metadata.js";

/** Request headers by lower-case name, as Node gives them. */
export type HttpHeaders = Readonly<Record<string, string | string[] | undefined>>;

/** The body of a web request, for middleware that streams it. */
export interface WebBody extends AsyncIterable<Buffer> {
  /** Whether anything has begun to read it. */
  readonly started: boolean;
  /** The most that it may hold. By default `HTTP_MAX_BODY_SIZE`. */
  maxBytes: number;
  /** Gives its chunks and keeps them, so that the route can still read them. */
  peek(): AsyncIterable<Buffer>;
}

/** The HTTP request that carries a call, and the parts of its response that are not metadata. */
export class HttpCall {
  /** Such as `GET` or `POST`. */
  readonly method: string;
  /** The path and query, as sent. */
  readonly url: string;
  /** Every header, by lower-case name. Unlike `call.metadata`, nothing is filtered out. */
  readonly headers: HttpHeaders;
  /** The template that matched, such as `/v1/orders/{id}`, on REST and web routes. */
  route: string | undefined = undefined;
  /** Set it to choose a REST answer's status. A web route's status is here once it has answered. */
  status: number | undefined = undefined;
  /** @internal The size of a web route's body, for the access line. */
  bytesSent = 0;
  /** @internal `responseHeaders`, if anything has used them. */
  usedHeaders: Metadata | undefined = undefined;

  /** @internal */
  web: { readonly body: WebBody } | undefined = undefined;

  /** @internal */
  constructor(method: string, url: string, headers: HttpHeaders) {
    this.method = method;
    this.url = url;
    this.headers = headers;
  }

  /** Headers that go out under their own names in every protocol, such as `location` or `retry-after`. */
  get responseHeaders(): Metadata {
    this.usedHeaders ??= new Metadata();
    return this.usedHeaders;
  }

  /** The body of a web request. An RPC's is its protocol's to read. */
  get body(): WebBody | undefined {
    return this.web?.body;
  }

  /** One request header, with several values joined by commas. */
  header(name: string): string | undefined {
    const value = this.headers[name.toLowerCase()];
    return typeof value === "string" ? value : Array.isArray(value) ? value.join(", ") : undefined;
  }
}
