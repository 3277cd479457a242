import type { DescMessage } from "@bufbuild/protobuf";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Payload, PayloadCodec } from "./format.js";
import { pathText, toPlainJson, toTaggedJson, untag } from "./json.js";
import { protobufCodec } from "./protobuf-payload.js";

export type JobSchema = DescMessage | StandardSchemaV1;

const taggedJson = "tagged-json-v1";

export function isJobSchema(schema: unknown): schema is JobSchema {
  return Object(schema).kind === "message" || typeof Object(schema)["~standard"]?.validate === "function";
}

export function payloadCodec(schema: JobSchema | undefined): PayloadCodec {
  if (!schema) return { write: (data) => ({ json: toPlainJson(data) }), read: readJson };
  if ("~standard" in schema) return standardCodec(schema);
  return protobufCodec(schema);
}

/** The schema's input is what is stored, since its output may not pass it a second time. */
function standardCodec(schema: StandardSchemaV1): PayloadCodec {
  async function check(data: unknown): Promise<unknown> {
    const result = await schema["~standard"].validate(data);
    if (!result.issues) return result.value;
    const { path = [], message } = result.issues[0] ?? {};
    throw new TypeError(`${pathText(path.map((step) => (typeof step === "object" ? step.key : step)))}: ${message}`);
  }
  return {
    async write(data) {
      const { json, tagged } = toTaggedJson(data);
      const payload = { json, encoding: tagged ? taggedJson : undefined };
      // As the worker will get it: an instance of a class arrives as a plain object.
      await check(readJson(payload));
      return payload;
    },
    read: (payload) => check(readJson(payload)),
  };
}

function readJson({ json, encoding }: Payload): unknown {
  if (encoding === undefined) return json;
  if (encoding === taggedJson) return untag(json);
  throw new TypeError(`the data is stored as ${encoding}, which this queue's schema cannot read`);
}
