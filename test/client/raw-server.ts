// An HTTP/2 server by hand, for what no library would send.
import { once } from "node:events";
import { createServer } from "node:net";
import { clientPreface, FrameType } from "../../src/transport/http2/protocol.js";
import { frame, noteBytes } from "../protocols/clients.js";
import { eventually } from "../support/app.js";
import { frames, h2Frame, watchFrames } from "../support/raw-http2.js";

export const grpcHead = [
  [":status", "200"],
  ["content-type", "application/grpc"],
];

export const answer = (id, text = "") => [
  frames.headers(id, grpcHead),
  frames.data(id, frame(noteBytes({ text }))),
  frames.headers(id, [["grpc-status", "0"]], true),
];

export function goAway(lastId, code = 0, reason = "") {
  const numbers = Buffer.alloc(8);
  numbers.writeUInt32BE(lastId);
  numbers.writeUInt32BE(code, 4);
  return h2Frame(FrameType.GoAway, 0, 0, Buffer.concat([numbers, Buffer.from(reason)]));
}

/** Serves each socket with `serve` until the test ends, and gives the target. */
export async function tcpServer(t, serve, host = "127.0.0.1", port = 0) {
  const sockets = [];
  const server = createServer((socket) =>
    serve(
      socket.on("error", () => {}),
      sockets.push(socket) - 1,
    ),
  );
  await once(server.listen(port, host), "listening");
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `${host}:${server.address().port}`;
}

/** Sends its SETTINGS and nothing more by itself. `request(n, id)` waits for a stream on the nth connection, and gives that. */
export async function rawServer(t, settings = {}) {
  const connections = [];
  const target = await tcpServer(t, async (socket, index) => {
    socket.write(frames.settings(settings));
    while (socket.read(clientPreface.length) === null) await new Promise((done) => socket.once("readable", done));
    connections[index] = watchFrames(socket);
  });
  const request = (n, id) => eventually(() => connections[n]?.all(FrameType.Headers, id)[0] && connections[n]);
  return { target, connections, request };
}
