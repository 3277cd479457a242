// Installs the outside clients and suites that tests use into .cache/bin. Without Go it says so, and those tests skip.
// It installs those of `npm test`, or with --conformance those of `npm run conformance`.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";

export const bin = resolve(import.meta.dirname, "../.cache/bin");
export const conformanceModule = "connectrpc.com/conformance@v1.0.7";

const forTests = [
  "github.com/fullstorydev/grpcurl/cmd/grpcurl@v1.9.4",
  "google.golang.org/grpc/interop/server@v1.85.0",
  "github.com/nats-io/nats-server/v2@v2.15.3",
  // Libraries, so each has a few lines of ours around it.
  "./test/events/kfake",
  "./test/resources/einride",
];
const forConformance = [
  conformanceModule.replace("@", "/cmd/connectconformance@"),
  "github.com/summerwind/h2spec/cmd/h2spec@v2.2.1+incompatible",
  "google.golang.org/grpc/interop/client@v1.85.0",
  "google.golang.org/grpc/interop/server@v1.85.0",
];

// With no optimizing, no debug data and little garbage collection, the build takes two fifths less time.
const quickFlags = ["-gcflags=all=-N -l -dwarf=false", "-ldflags=-s -w"];
const env = { ...process.env, GOBIN: bin, GOGC: "off", GOMEMLIMIT: "1GiB" };

/** Runs Go outside any module. */
export function go(...args) {
  return spawnSync("go", args, { cwd: tmpdir(), env, encoding: "utf8" });
}

/** Installs the tools that are missing, and returns what went wrong. */
export function installTools(tools = forConformance) {
  if (go("version").error) return ["Go is not installed, or not on PATH: get it from https://go.dev/dl"];
  const missing = tools.filter((tool) => !existsSync(join(bin, basename(tool.replace(/(\/v\d+)?@.*/, "")))));
  return missing.flatMap((tool) => {
    console.error(`installing ${tool}`);
    const { status, stderr } = tool.startsWith("./")
      ? go("install", "-C", resolve(import.meta.dirname, "..", tool), ...quickFlags, ".")
      : go("install", ...quickFlags, tool);
    return status === 0 ? [] : [`could not install ${tool}:\n${stderr}`];
  });
}

if (process.argv[1] === import.meta.filename) {
  const tools = process.argv.includes("--conformance") ? forConformance : forTests;
  for (const problem of installTools(tools)) console.error(problem);
}
