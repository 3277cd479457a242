// Answers protobuf's conformance runner on stdin and stdout, with the codec that CODEC names.
import { readFileSync, readSync, writeSync } from "node:fs";
import { create, createFileRegistry, fromBinary, fromJsonString, toBinary, toJsonString } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { createCodecs } from "../../src/core/codec/codec.js";

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(process.env.DESCRIPTORS)));
const Request = registry.getMessage("conformance.ConformanceRequest");
const Response = registry.getMessage("conformance.ConformanceResponse");
const formats = { 1: "protobufPayload", 2: "jsonPayload" };
const ignoreUnknownCategory = 3;

function ours(compile) {
  const codecs = createCodecs({ registry, compile });
  const json = (desc, lenient) => codecs.json(desc, { omitDefaults: true, strictFields: !lenient });
  return { protobufPayload: (desc) => codecs.binary(desc), jsonPayload: json };
}

const codec = {
  compiled: ours(true),
  general: ours(false),
  "protobuf-es": {
    protobufPayload: (desc) => ({ decode: (bytes) => fromBinary(desc, bytes), encode: (m) => toBinary(desc, m) }),
    jsonPayload: (desc, ignoreUnknownFields) => ({
      decode: (text) => fromJsonString(desc, text, { registry, ignoreUnknownFields }),
      encode: (m) => toJsonString(desc, m, { registry }),
    }),
  },
}[process.env.CODEC];

function answer({ messageType, payload, requestedOutputFormat, testCategory }) {
  if (messageType === "conformance.FailureSet") return { case: "protobufPayload", value: new Uint8Array() };
  const desc = registry.getMessage(messageType);
  const output = formats[requestedOutputFormat];
  if (!desc || !output || !codec[payload.case]) return { case: "skipped", value: "only binary and JSON" };
  let failure = "parseError";
  try {
    const message = codec[payload.case](desc, testCategory === ignoreUnknownCategory).decode(payload.value);
    failure = "serializeError";
    return { case: output, value: codec[output](desc, false).encode(message) };
  } catch (error) {
    return { case: failure, value: String(error) };
  }
}

function read(length) {
  const bytes = Buffer.alloc(length);
  for (let got = 0; got < length; ) {
    const count = readSync(0, bytes, got, length - got);
    if (count === 0) process.exit(0);
    got += count;
  }
  return bytes;
}

for (;;) {
  const result = answer(fromBinary(Request, read(read(4).readUInt32LE())));
  const frame = Buffer.concat([Buffer.alloc(4), toBinary(Response, create(Response, { result }))]);
  frame.writeUInt32LE(frame.length - 4);
  for (let sent = 0; sent < frame.length; ) sent += writeSync(1, frame, sent);
}
