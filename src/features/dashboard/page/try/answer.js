import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { badge, errorText } from "../parts.js";
import { chunksOf, envelopesOf } from "./envelopes.js";

const maxShownChars = 256 * 1024;

/** The answer to one request, from "Sending" to its end. */
export class Answer {
  #status = h("span");
  #progress = h("span.dim");
  #output = h("pre.code");
  #error = h(".failure");
  /** What has arrived and is not drawn yet. */
  #pending = "";
  /** For the link to the answer's call. */
  link = h("span.aside");
  element = h(
    ".result",
    h(".tools", { role: "status" }, this.#status, this.#progress, this.link),
    this.#error,
    this.#output,
  );

  constructor() {
    this.setStatus("Sending…", "running");
  }

  setStatus(label, tone) {
    fill(this.#status, badge(label, tone));
  }

  /** What has arrived stays. */
  fail(label, message, details = []) {
    this.setStatus(label, "failed");
    fill(this.#error, errorText(message, details));
  }

  async read(response, isRpc) {
    const type = response.headers.get("content-type") ?? "";
    if (type.startsWith("application/connect")) return this.#readStream(response.body);
    const isJson = type.startsWith("application/json");
    const json = isJson ? await response.text() : "";
    if (isRpc && isJson && !response.ok) return this.#showError(JSON.parse(json));
    if (isJson) this.#append(pretty(json).slice(0, maxShownChars));
    else if (response.body) await this.#readText(response.body);
    this.setStatus(isRpc && response.ok ? "OK" : `HTTP ${response.status}`, response.ok ? "ok" : "failed");
  }

  async #readText(body) {
    const decoder = new TextDecoder();
    this.setStatus("Streaming", "running");
    for await (const chunk of chunksOf(body)) this.#append(decoder.decode(chunk, { stream: true }));
  }

  async #readStream(body) {
    let messages = 0;
    let end;
    this.setStatus("Streaming", "running");
    for await (const { isEnd, text } of envelopesOf(body)) {
      if (isEnd) end = JSON.parse(text);
      else this.#append(`${text}\n`);
      this.#progress.textContent = count(isEnd ? messages : ++messages, "message");
    }
    if (!end) throw new Error("the stream ended without a status");
    if (end.error) this.#showError(end.error);
    else this.setStatus("OK", "ok");
  }

  /** Connect writes `not_found` where the rest of the page has `NotFound`. */
  #showError({ code, message = "", details = [] }) {
    const name = String(code).replace(/(?:^|_)([a-z])/g, (_, letter) => letter.toUpperCase());
    this.fail(
      name,
      message,
      details.map(({ type, debug, value }) => ({ type, value: debug ?? value })),
    );
  }

  /** Follows the end of a stream, unless the reader has scrolled up. It draws once a frame, however fast the stream. */
  #append(text) {
    const isFirst = this.#output.textContent === "";
    if (this.#pending === "") {
      requestAnimationFrame(() => {
        const output = this.#output;
        const isAtEnd = output.scrollHeight - output.scrollTop - output.clientHeight < 8;
        output.textContent = (output.textContent + this.#pending).slice(-maxShownChars);
        this.#pending = "";
        if (isAtEnd && (!isFirst || this.#progress.textContent)) output.scrollTop = output.scrollHeight;
      });
    }
    this.#pending = (this.#pending + text).slice(-maxShownChars);
  }
}

function pretty(json) {
  try {
    return JSON.stringify(JSON.parse(json), null, 2);
  } catch {
    return json;
  }
}
