import { fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { Code, ConnectError, type StreamRequest, type StreamResponse, type UnaryRequest } from "@connectrpc/connect";
import { costOf, frameOf, Inbox, Kind, subprotocol, windowBytes } from "./wire.js";

/** As much of a browser's `WebSocket` as we use. */
interface Socket {
  binaryType: string;
  onopen(): void;
  onmessage(event: { data: ArrayBuffer }): void;
  onerror(): void;
  onclose(event: { code: number; reason: string }): void;
  send(frame: Uint8Array): void;
  close(code: number): void;
}
export type SocketClass = new (url: string, protocol: string) => Socket;

interface Outcome {
  readonly metadata?: Record<string, string[]>;
  readonly error?: { code: string; message?: string; details?: { type: string; value: string }[] };
}

const messageTooBig = 1009;
const maxTimerMs = 2 ** 31 - 1;

/** One call, on a WebSocket of its own. */
export class SocketCall {
  readonly #request: StreamRequest | UnaryRequest;
  readonly #socket: Socket;
  readonly #header = new Headers();
  readonly #trailer = new Headers();
  readonly #inbox = new Inbox((frame) => this.#ended || this.#socket.send(frame));
  readonly #timer: ReturnType<typeof setTimeout> | undefined;
  #window = windowBytes;
  #hasHead = false;
  #ended = false;
  #error: ConnectError | undefined;
  /** A failure on our side comes at once, and the server's only after the messages before it. */
  #isBroken = false;
  #waiting: (() => void)[] = [];

  constructor(Socket: SocketClass, request: StreamRequest | UnaryRequest, deadlineMs: number) {
    if (request.signal.aborted) throw ConnectError.from(request.signal.reason, Code.Canceled);
    const socket = new Socket(request.url.replace(/^http/, "ws"), subprotocol);
    let trouble = "could not open a WebSocket: is the server up, with webSocketStreams(), and this origin allowed?";
    this.#request = request;
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      trouble = "the WebSocket closed before the call had ended";
      this.#sendAll(deadlineMs).catch((error) => this.#ended || this.#break(error, Code.Canceled));
    };
    socket.onmessage = ({ data }) => {
      try {
        if (!this.#ended) this.#receive(new Uint8Array(data));
      } catch (error) {
        this.#break(error, Code.Internal);
      }
    };
    // "close" follows.
    socket.onerror = () => {};
    socket.onclose = ({ code, reason }) => {
      if (code === messageTooBig) this.#end(new ConnectError("a request is too large", Code.ResourceExhausted));
      else this.#end(new ConnectError(reason || trouble, Code.Unavailable));
    };
    request.signal.addEventListener("abort", this.#abort);
    const expire = (): void => this.#break("the operation timed out", Code.DeadlineExceeded);
    if (deadlineMs - Date.now() < maxTimerMs) this.#timer = setTimeout(expire, deadlineMs - Date.now());
  }

  async response(): Promise<StreamResponse> {
    while (!this.#hasHead && !this.#ended) await this.#change();
    if (!this.#hasHead && this.#error) throw this.#error;
    const { service, method } = this.#request as StreamRequest;
    return { stream: true, service, method, header: this.#header, trailer: this.#trailer, message: this.#responses() };
  }

  async *#responses(): AsyncIterable<Message> {
    try {
      while (!this.#isBroken) {
        const bytes = this.#inbox.take();
        if (bytes) yield fromBinary(this.#request.method.output, bytes);
        else if (this.#ended) break;
        else await this.#change();
      }
    } catch (error) {
      this.#break(error, Code.Internal);
    } finally {
      this.#end(undefined);
      this.#request.signal.removeEventListener("abort", this.#abort);
    }
    if (this.#error) throw this.#error;
  }

  async #sendAll(deadlineMs: number): Promise<void> {
    const request = this.#request;
    const timeoutMs = Number.isFinite(deadlineMs) ? Math.max(1, deadlineMs - Date.now()) : undefined;
    this.#socket.send(frameOf(Kind.Head, JSON.stringify({ headers: Object.fromEntries(request.header), timeoutMs })));
    for await (const message of request.stream ? request.message : [request.message]) {
      const bytes = toBinary(request.method.input, message);
      while (this.#window <= 0 && !this.#ended) await this.#change();
      if (this.#ended) return;
      this.#window -= costOf(bytes.length);
      this.#socket.send(frameOf(Kind.Message, bytes));
    }
    if (!this.#ended) this.#socket.send(frameOf(Kind.End, ""));
  }

  #receive(frame: Uint8Array): void {
    const [kind] = frame;
    const payload = frame.subarray(1);
    const json = kind === Kind.Message ? undefined : JSON.parse(new TextDecoder().decode(payload));
    if (kind === Kind.Message) this.#inbox.add(payload);
    else if (kind === Kind.Credit) this.#window += json;
    else if (kind === Kind.Head) {
      this.#hasHead = true;
      append(this.#header, json.headers);
    } else if (kind === Kind.End) {
      append(this.#trailer, json.metadata);
      this.#end(errorOf(json, new Headers([...this.#header, ...this.#trailer])));
    } else throw new Error(`the server sent a frame of the unknown kind ${kind}`);
    this.#announce();
  }

  readonly #abort = (): void => this.#break(this.#request.signal.reason, Code.Canceled);

  #break(reason: unknown, code: Code): void {
    this.#isBroken = true;
    this.#end(undefined);
    this.#error = ConnectError.from(reason, code);
  }

  /** Closing is how a client cancels. */
  #end(error: ConnectError | undefined): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#error = error;
    clearTimeout(this.#timer);
    if (!this.#hasHead) this.#request.signal.removeEventListener("abort", this.#abort);
    this.#socket.close(1000);
    this.#announce();
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #announce(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}

function append(headers: Headers, lists: Record<string, string[]> = {}): void {
  for (const [name, values] of Object.entries(lists)) for (const value of values) headers.append(name, value);
}

function errorOf({ error }: Outcome, metadata: Headers): ConnectError | undefined {
  if (!error) return undefined;
  const name = error.code.replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase());
  const made = new ConnectError(error.message ?? "", Code[name as keyof typeof Code] ?? Code.Unknown, metadata);
  made.details = (error.details ?? []).map(({ type, value }) => ({ type, value: base64Decode(value) }));
  return made;
}
