// HTTP/2 by hand, for what no client library would send.
import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { HpackDecoder } from "../../src/transport/http2/hpack/decoder.js";
import { clientPreface, FrameType } from "../../src/transport/http2/protocol.js";

export const noLimits = { headerBytes: 1e9, headerCount: 1e9, headerBlockBytes: 1e9, headerBlockFrames: 1e9 };

export function h2Frame(type, flags, id, payload = []) {
  const bytes = Buffer.from(payload);
  const head = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0]);
  head.writeUIntBE(bytes.length, 0, 3);
  head.writeUInt32BE(id, 5);
  return Buffer.concat([head, bytes]);
}

const uint32 = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");

function text(value) {
  const length = [Math.min(value.length, 127)];
  for (let rest = value.length - 127; rest >= 0; rest = rest < 128 ? -1 : rest >> 7)
    length.push((rest & 127) | (rest < 128 ? 0 : 128));
  return Buffer.concat([Buffer.from(length), Buffer.from(value, "latin1")]);
}

/** A header block of plain literals. With `flags` 0x40 they enter the table. */
export const block = (fields, flags = 0) =>
  Buffer.concat(fields.flatMap(([name, value]) => [Buffer.from([flags]), text(name), text(value)]));

export const requestFields = (path, more = { "content-type": "application/grpc" }) =>
  Object.entries({ ":method": "POST", ":scheme": "http", ":authority": "a", ":path": path, ...more });

export const frames = {
  headers: (id, fields, end = false) => h2Frame(FrameType.Headers, end ? 5 : 4, id, block(fields)),
  data: (id, bytes, end = false) => h2Frame(FrameType.Data, end ? 1 : 0, id, bytes),
  reset: (id, code = 8) => h2Frame(FrameType.Reset, 0, id, uint32(code)),
  window: (id, bytes) => h2Frame(FrameType.WindowUpdate, 0, id, uint32(bytes)),
  ping: (payload = "12345678", flags = 0) => h2Frame(FrameType.Ping, flags, 0, payload),
  settings: (values = {}) => {
    const pairs = Object.entries(values).flatMap(([id, value]) => [Buffer.from([0, id]), uint32(value)]);
    return h2Frame(FrameType.Settings, 0, 0, Buffer.concat(pairs));
  },
};

export const opening = (settings) => Buffer.concat([Buffer.from(clientPreface), frames.settings(settings)]);

/** Keeps the frames that a socket receives in `got`. It answers nothing by itself. */
export function watchFrames(socket) {
  const got = [];
  const decoder = new HpackDecoder();
  let rest = Buffer.alloc(0);
  socket.on("error", () => {});
  socket.on("data", (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 9 && rest.length >= 9 + rest.readUIntBE(0, 3)) {
      const payload = rest.subarray(9, 9 + rest.readUIntBE(0, 3));
      const frame = { type: rest[3], flags: rest[4], id: rest.readUInt32BE(5), payload };
      if (frame.type === FrameType.Headers) {
        const fields = decoder.decode(payload, 0, payload.length, noLimits);
        frame.fields = Object.fromEntries(fields.map(({ name, value }) => [name, value]));
      }
      if (frame.type === FrameType.Reset) frame.code = payload.readUInt32BE();
      if (frame.type === FrameType.GoAway) {
        Object.assign(frame, {
          lastId: payload.readUInt32BE(),
          code: payload.readUInt32BE(4),
          reason: String(payload.subarray(8)),
        });
      }
      got.push(frame);
      rest = rest.subarray(9 + payload.length);
    }
  });
  const all = (type, id) => got.filter((frame) => frame.type === type && (id === undefined || frame.id === id));
  return { socket, got, all, send: (...parts) => socket.write(Buffer.concat(parts.flat(2))) };
}

export async function rawHttp2(t, port, settings) {
  const client = watchFrames(connect({ port, host: "127.0.0.1", noDelay: true }));
  t.after(() => client.socket.destroy());
  await once(client.socket, "connect");
  client.send(opening(settings));
  return client;
}

const latin1 = fc
  .oneof(fc.integer({ min: 33, max: 126 }), fc.integer({ min: 128, max: 255 }))
  .map((code) => String.fromCharCode(code));

/** Lists of valid fields, with enough repeats to use the dynamic table and enough bytes to overflow it. */
export const fieldLists = fc.array(
  fc.tuple(
    fc.oneof(fc.constantFrom("accept", "vary", "via", "x-a", "x-b"), fc.stringMatching(/^x-[a-z0-9_.-]{1,30}$/)),
    fc.oneof(
      fc.constantFrom("0", "gzip", "a b"),
      fc.string({ unit: latin1, minLength: 1, maxLength: 700, size: "max" }),
    ),
  ),
  { maxLength: 12 },
);
