import { type DescFile, type MessageInitShape, type Registry, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { filesOf } from "../../core/codec/registry.js";
import { Code } from "../../core/errors/code.js";
import type { Service } from "../../core/plugin/service.js";
import {
  ServerReflection,
  type ServerReflectionRequest,
  type ServerReflectionResponseSchema,
} from "../../gen/grpc/reflection/v1/reflection_pb.js";
import { ServerReflection as AlphaReflection } from "../../gen/grpc/reflection/v1alpha/reflection_pb.js";

type Response = MessageInitShape<typeof ServerReflectionResponseSchema>;
type Answer = Response["messageResponse"];

/** What reflection describes. It includes reflection itself, so it is asked for on first use. */
export type Schema = () => { readonly registry: Registry; readonly serviceNames: readonly string[] };

/** Both versions of gRPC server reflection. Their messages differ only in their package. */
export function reflectionServices(schema: Schema): Service[] {
  const handlers = {
    async *serverReflectionInfo(requests: AsyncIterable<ServerReflectionRequest>): AsyncIterable<Response> {
      for await (const { host, messageRequest } of requests) {
        const messageResponse = answer(messageRequest, schema());
        yield { validHost: host, originalRequest: { host, messageRequest }, messageResponse };
      }
    },
  };
  return [ServerReflection, AlphaReflection].map((desc) => ({ desc, handlers, probe: true }));
}

function answer(request: ServerReflectionRequest["messageRequest"], schema: ReturnType<Schema>): Answer {
  const { registry, serviceNames } = schema;
  switch (request.case) {
    case "listServices":
      return { case: "listServicesResponse", value: { service: serviceNames.map((name) => ({ name })) } };
    case "fileByFilename": {
      const files = filesOf([...new Set([...registry].map((desc) => desc.file))]);
      const file = files.find(({ proto }) => proto.name === request.value);
      return describe(file, `file ${request.value}`);
    }
    case "fileContainingSymbol":
      return describe(fileOfSymbol(registry, request.value), `symbol ${request.value}`);
    case "fileContainingExtension": {
      const { containingType, extensionNumber } = request.value;
      const message = registry.getMessage(containingType);
      const extension = message && registry.getExtensionFor(message, extensionNumber);
      return describe(extension?.file, `extension ${extensionNumber} of ${containingType}`);
    }
    case "allExtensionNumbersOfType": {
      const baseTypeName = request.value;
      if (!registry.getMessage(baseTypeName)) return describe(undefined, `message ${baseTypeName}`);
      const extensionNumber = [...registry].flatMap((desc) =>
        desc.kind === "extension" && desc.extendee.typeName === baseTypeName ? [desc.number] : [],
      );
      return { case: "allExtensionNumbersResponse", value: { baseTypeName, extensionNumber } };
    }
    default:
      return {
        case: "errorResponse",
        value: { errorCode: Code.InvalidArgument, errorMessage: "the request is empty" },
      };
  }
}

/** The registry knows types and services; a symbol may also be one of their members. */
function fileOfSymbol(registry: Registry, symbol: string): DescFile | undefined {
  const found = registry.get(symbol);
  if (found) return found.file;
  const dot = symbol.lastIndexOf(".");
  const name = symbol.slice(dot + 1);
  // An enum's values are named beside it, not inside it.
  for (const desc of registry) {
    if (desc.kind !== "enum" || desc.typeName !== symbol.slice(0, dot + 1) + desc.name) continue;
    if (desc.values.some((value) => value.name === name)) return desc.file;
  }
  const parent = registry.get(symbol.slice(0, dot));
  const members =
    parent?.kind === "service"
      ? parent.methods
      : parent?.kind === "message"
        ? [...parent.fields, ...parent.oneofs]
        : [];
  return members.some((member) => member.name === name) ? parent?.file : undefined;
}

function describe(file: DescFile | undefined, wanted: string): Answer {
  if (!file) return { case: "errorResponse", value: { errorCode: Code.NotFound, errorMessage: `unknown ${wanted}` } };
  // Clients expect the file that they asked for first.
  const files = filesOf([file]).reverse();
  const fileDescriptorProto = files.map(({ proto }) => toBinary(FileDescriptorProtoSchema, proto));
  return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
}
