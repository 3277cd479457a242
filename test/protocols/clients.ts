import { once } from "node:events";
import { request as http1Request } from "node:http";
import { connect as http2Connect } from "node:http2";
import { connect as netConnect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { limits } from "../../src/transport/server/limits.js";
import { Echo, NoteSchema } from "../gen/echo_pb.js";

/** Every way in to `GRPC_PORT`. */
export const ways = [
  { name: "gRPC", protocol: "grpc", make: createGrpcTransport, httpVersion: "2" },
  { name: "gRPC-Web over HTTP/1.1", protocol: "grpc-web", make: createGrpcWebTransport, httpVersion: "1.1" },
  { name: "gRPC-Web over HTTP/2", protocol: "grpc-web", make: createGrpcWebTransport, httpVersion: "2" },
  { name: "Connect over HTTP/1.1", protocol: "connect", make: createConnectTransport, httpVersion: "1.1" },
  { name: "Connect over HTTP/2", protocol: "connect", make: createConnectTransport, httpVersion: "2" },
];

/** connect-node's client for Echo, closed when the test ends. */
export function echoClient(t, { make, httpVersion }, baseUrl, { nodeOptions, ...options } = {}) {
  if (httpVersion === "1.1") return createClient(Echo, make({ baseUrl, httpVersion, nodeOptions, ...options }));
  const sessionManager = new Http2SessionManager(baseUrl, {}, nodeOptions);
  t.after(() => sessionManager.abort());
  return createClient(Echo, make({ baseUrl, httpVersion, sessionManager, ...options }));
}

export const noteBytes = (note) => Buffer.from(toBinary(NoteSchema, create(NoteSchema, note)));
export const noteOf = (bytes) => fromBinary(NoteSchema, bytes);

export function frame(payload, flags = 0) {
  const header = Buffer.from([flags, 0, 0, 0, 0]);
  header.writeUInt32BE(payload.length, 1);
  return Buffer.concat([header, payload]);
}

export function framesOf(body) {
  const frames = [];
  for (let at = 0; at < body.length; at += 5 + frames.at(-1).payload.length) {
    frames.push({ flags: body[at], payload: body.subarray(at + 5, at + 5 + body.readUInt32BE(at + 1)) });
  }
  return frames;
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** An HTTP/1.1 response as a stream, with nothing decoded. */
export async function open1(url, { body, ...options } = {}) {
  const method = body === undefined ? "GET" : "POST";
  const request = http1Request(url, { agent: false, method, ...options }).end(body);
  return (await once(request, "response"))[0];
}

export async function send1(url, options) {
  const response = await open1(url, options);
  return { status: response.statusCode, headers: response.headers, body: Buffer.concat(await collect(response)) };
}

export function session2(t, url, options) {
  const session = http2Connect(url, options).on("error", () => {});
  t.after(() => session.destroy());
  return session;
}

export function open2(session, method, headers = {}) {
  const grpc = { ":method": "POST", ":path": `/echo.v1.Echo/${method}`, "content-type": "application/grpc" };
  return session.request({ ...grpc, ...headers }).on("error", () => {});
}

/** The answer to a stream. `trailers` is the one block of a Trailers-Only answer too. */
export async function answer2(stream) {
  const answer = { headers: undefined, trailers: undefined, trailersOnly: false };
  stream.on("response", (headers, flags) => Object.assign(answer, { headers, trailersOnly: (flags & 1) === 1 }));
  stream.on("trailers", (trailers) => Object.assign(answer, { trailers }));
  const chunks = [];
  stream.on("data", (chunk) => chunks.push(chunk));
  await new Promise((resolve) => stream.on("end", resolve).on("close", resolve));
  const trailers = answer.trailers ?? answer.headers;
  return { ...answer, trailers, code: Number(trailers?.["grpc-status"]), body: Buffer.concat(chunks) };
}

export const call2 = (session, method, body, headers) => answer2(open2(session, method, headers).end(body));

/** A TCP connection that keeps what it receives in `text`. */
export async function rawSocket(t, port) {
  const socket = Object.assign(netConnect({ port, host: "127.0.0.1", noDelay: true }), { text: "" });
  socket.on("error", () => {}).on("data", (chunk) => (socket.text += chunk.toString("latin1")));
  t.after(() => socket.destroy());
  await once(socket, "connect");
  return socket;
}

/** What `read` gives once it has stopped changing. */
export async function settled(read) {
  for (let last = read(); ; last = read()) {
    await sleep(150);
    if (read() === last) return last;
  }
}

/** Changes a fixed limit for one test, since the real ones take a minute to reach. */
export function shorten(t, name, value) {
  const real = limits[name];
  limits[name] = value;
  t.after(() => Object.assign(limits, { [name]: real }));
}
