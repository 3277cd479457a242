import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { Codecs } from "../../../core/codec/codec.js";
import type { Status } from "../../../core/errors/status-error.js";
import { StatusSchema } from "../../../gen/google/rpc/status_pb.js";
import { packDetails } from "../../rpc/details.js";
import type { OutgoingHeaders } from "../../server/exchange.js";

// By default nginx answers 502 for a head of more than 4 KiB, and the caller would then lose the code as well.
const maxMessageChars = 2048;
/** The message and the details together, as they are sent. */
const maxStatusChars = 3072;

/** Adds the headers that carry a status in gRPC and gRPC-Web. */
export function addStatus(headers: OutgoingHeaders, failure: Status | undefined, codecs: Codecs): OutgoingHeaders {
  headers["grpc-status"] = failure ? String(failure.code) : "0";
  if (!failure) return headers;
  const { message, encoded } = fitMessage(failure.message);
  if (encoded) headers["grpc-message"] = encoded;
  const room = ((maxStatusChars - encoded.length) * 3) / 4 - Buffer.byteLength(message) - 8;
  const fitting = fitDetails(failure, codecs, room);
  if (fitting.length > 0) {
    const status = codecs.binary(StatusSchema).encode({ code: failure.code, message, details: fitting });
    headers["grpc-status-details-bin"] = status.toString("base64").replace(/=+$/, "");
  }
  return headers;
}

/** The details that fit into `bytes`, in their order. One that is just a list, such as `BadRequest`, is cut short. */
function fitDetails(failure: Status, codecs: Codecs, bytes: number): { typeUrl: string; value: Buffer }[] {
  let room = bytes;
  return packDetails(failure, codecs).flatMap(({ typeUrl, value }, index) => {
    const overhead = typeUrl.length + 10;
    const fields = failure.details[index]?.desc.fields;
    const isList = fields?.length === 1 && fields[0]?.fieldKind === "list";
    const kept = isList ? firstItems(value, room - overhead) : value;
    if (kept.length + overhead > room || (kept.length === 0 && value.length > 0)) return [];
    room -= kept.length + overhead;
    return [{ typeUrl, value: kept }];
  });
}

function firstItems(list: Buffer, maxBytes: number): Buffer {
  const reader = new BinaryReader(list);
  let end = 0;
  while (reader.pos < list.length) {
    const [number, wireType] = reader.tag();
    reader.skip(wireType, number);
    if (reader.pos > maxBytes) break;
    end = reader.pos;
  }
  return list.subarray(0, end);
}

/** Percent-encodes as much of a message as fits, in whole characters. */
export function fitMessage(text: string): { message: string; encoded: string } {
  let message = "";
  let encoded = "";
  for (const character of text) {
    // A header value may not start or end with a space.
    const atEdge = message === "" || message.length + 1 === text.length;
    const plain = character === " " ? !atEdge : character > " " && character <= "~" && character !== "%";
    const next = plain ? character : Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&");
    if (encoded.length + next.length > maxMessageChars) return { message: `${message}...`, encoded: `${encoded}...` };
    message += character;
    encoded += next;
  }
  return { message, encoded };
}
