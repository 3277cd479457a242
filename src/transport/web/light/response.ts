import { forward } from "./forward.js";

/** A cheap substitute for a `Response` with a text body. A real one costs about 35 µs on Node 20. */
export class LightResponse {
  readonly status: number;
  readonly statusText = "";
  readonly type = "default";
  readonly #text: string;
  readonly #contentType: string;
  #headers: Headers | undefined;
  #real: Response | undefined;

  constructor(text: string, status: number, contentType: string, headers?: Headers) {
    this.#text = text;
    this.status = status;
    this.#contentType = contentType;
    this.#headers = headers;
  }

  get ok(): boolean {
    return this.status < 300;
  }

  get headers(): Headers {
    this.#headers ??= new Headers({ "content-type": this.#contentType });
    return this.#headers;
  }

  get bodyUsed(): boolean {
    return this.#real?.bodyUsed ?? false;
  }

  /** The body, if nothing has asked for it as a stream. */
  get untouchedText(): string | undefined {
    return this.#real ? undefined : this.#text;
  }

  /** The one header, if nothing has asked for the headers. */
  get untouchedContentType(): string | undefined {
    return this.#headers ? undefined : this.#contentType;
  }

  clone(): Response {
    return new Response(this.#real ? this.#real.clone().body : this.#text, this);
  }

  static {
    forward(LightResponse.prototype, Response.prototype, (light: LightResponse) => {
      light.#real ??= new Response(light.#text, light);
      // `blob()` and `formData()` read it.
      if (light.#headers) light.#real.headers.set("content-type", light.#headers.get("content-type") ?? "");
      return light.#real;
    });
  }
}
