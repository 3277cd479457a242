// The protos that any project may import, taken from their makers' packages and from proto/. Their descriptors go into
// src/gen, with the makers' licences, and so does the code for those that Cortado itself reads.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { file_buf_validate_validate } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";

const googleFolders = ["api", "rpc", "type", "longrunning", "iam/v1"].map((name) => `google/${name}`);
const grpc = ["health/v1/health", "reflection/v1/reflection", "reflection/v1alpha/reflection"].map((p) => `grpc/${p}`);
const readByCortado = [
  ...["annotations", "field_behavior", "field_info", "httpbody", "service", "visibility"].map((p) => `google/api/${p}`),
  ...["code", "error_details", "status"].map((p) => `google/rpc/${p}`),
  "google/longrunning/operations",
  ...grpc,
];
const makers = {
  "google-proto-files": "google/**",
  "grpc-health-check": "grpc/health/**",
  "@grpc/reflection": "grpc/reflection/**",
  "@bufbuild/protovalidate": "buf/validate/**",
};

const protosIn = (root, folder = "") =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(".proto"))
    .map((name) => join(folder, name).replaceAll("\\", "/"))
    .sort();

export function generateStandard(root) {
  const [modules, own, out] = ["node_modules", "proto", "src/gen"].map((name) => join(root, name));
  const google = join(modules, "google-proto-files");
  const scratch = mkdtempSync(join(tmpdir(), "cortado-"));
  const paths = [own, google, `grpc=${modules}/grpc-health-check/proto`, `${modules}/@grpc/reflection/build/proto`];
  const run = (...args) =>
    execFileSync(process.execPath, [join(modules, "protoc/protoc.cjs"), ...args], { stdio: ["ignore", 2, "pipe"] });
  const protoc = (...args) => run(...paths.map((path) => `-I${path}`), ...args);
  /** The descriptors of some files and of what they import, but for the well-known types, which every compiler has. */
  const describe = (...args) => {
    protoc("--include_imports", `--descriptor_set_out=${join(scratch, "set")}`, ...args);
    const { file } = fromBinary(FileDescriptorSetSchema, readFileSync(join(scratch, "set")));
    return file.filter(({ name }) => !name.startsWith("google/protobuf/"));
  };
  const writeSet = (name, file) =>
    writeFileSync(join(out, name), toBinary(FileDescriptorSetSchema, create(FileDescriptorSetSchema, { file })));

  try {
    mkdirSync(out, { recursive: true });
    const importable = [...googleFolders.flatMap((folder) => protosIn(google, folder)), ...protosIn(own)];
    const files = describe(...importable, ...grpc.map((path) => `${path}.proto`));
    writeSet("standard.binpb", [...files, file_buf_validate_validate.proto]);
    // A set of its own, since one set cannot hold two extensions with the same number.
    writeSet("gnostic.binpb", describe(`-I${scratch}`, ...gnosticAsInItsRepository(own, scratch)));

    const read = describe(...readByCortado.map((path) => `${path}.proto`), ...protosIn(own)).map(({ name }) => name);
    const plugin = [`--plugin=protoc-gen-es=${join(modules, ".bin/protoc-gen-es")}`, `--es_out=${out}`];
    protoc(...plugin, "--es_opt=target=ts,import_extension=js", ...read);
    writeFileSync(join(out, "LICENSES.txt"), licences(modules));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** gnostic's options go by one path and package on Buf's registry, and by another in its own repository. */
function gnosticAsInItsRepository(own, scratch) {
  const paths = { "annotations.proto": "openapiv3/annotations.proto", "openapiv3.proto": "openapiv3/OpenAPIv3.proto" };
  for (const [name, path] of Object.entries(paths)) {
    const text = readFileSync(join(own, "gnostic/openapi/v3", name), "utf8")
      .replace("package gnostic.", "package ")
      .replace("gnostic/openapi/v3/openapiv3.proto", paths["openapiv3.proto"]);
    mkdirSync(dirname(join(scratch, path)), { recursive: true });
    writeFileSync(join(scratch, path), text);
  }
  return Object.values(paths);
}

function licences(modules) {
  const text = (name) => readFileSync(join(modules, name, "LICENSE"), "utf8");
  const notices = Object.entries(makers).map(([name, files]) => {
    const { version, license } = JSON.parse(readFileSync(join(modules, name, "package.json"), "utf8"));
    if (license !== "Apache-2.0") throw new Error(`${name} is now under ${license}: its protos need that licence too`);
    return `${files}: from the npm package ${name} ${version}, under the Apache License 2.0`;
  });
  return `The descriptors and code in this folder are compiled from others' protos.\n\n${notices.join("\n")}\n\n${text("google-proto-files")}`;
}
