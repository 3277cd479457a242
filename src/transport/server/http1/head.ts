import { addHeader, type OutgoingHeaders } from "../exchange.js";

/** Reads back the head of a response that our own process has written in one piece. `rest` is what follows it. */
export function parseHead(chunk: Buffer): { status: number; headers: OutgoingHeaders; rest: Buffer } {
  const end = chunk.indexOf("\r\n\r\n");
  const [statusLine = "", ...lines] = chunk.toString("latin1", 0, end).split("\r\n");
  const headers: OutgoingHeaders = {};
  for (const line of lines) {
    const colon = line.indexOf(":");
    addHeader(headers, line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
  }
  return { status: Number(statusLine.split(" ")[1]), headers, rest: chunk.subarray(end + 4) };
}
