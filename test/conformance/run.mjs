// Runs the Connect conformance suite, grpc-go's interop client and h2spec against ordinary Cortado apps, MCP's suite
// against one with tools, and protobuf's own suite against the codecs. `node test/conformance/run.mjs connect`,
// `interop`, `h2spec`, `mcp` or `protobuf` runs one. `client` runs our client: in the Connect suite, and against grpc-go's server.
// The first two run on both HTTP/2 transports, unless HTTP2_TRANSPORT names one. Arguments after `connect` go to its
// runner, and `protobuf --verbose` lists every failure.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { bin, conformanceModule, go, installTools } from "../../scripts/go-tools.mjs";
import { runProtobuf } from "./protobuf.mjs";

const root = resolve(import.meta.dirname, "../..");
const connectCases = 3820;
const connectClientCases = 646;
const interopCases = [
  ...["empty_unary", "large_unary", "client_streaming", "server_streaming", "ping_pong", "empty_stream"],
  ...["timeout_on_sleeping_server", "cancel_after_begin", "cancel_after_first_response", "status_code_and_message"],
  ...["special_status_message", "custom_metadata", "unimplemented_method", "unimplemented_service"],
  ...["rpc_soak", "channel_soak"],
];

const generate = (folder) => execFileSync(process.execPath, ["scripts/generate.mjs", folder], { cwd: root });
const server = (name) => ["--import", "tsx", join(import.meta.dirname, name)];

const using = (transport) => ({ cwd: root, env: { ...process.env, HTTP2_TRANSPORT: transport } });

async function onEachTransport(run) {
  const results = [];
  for (const transport of process.env.HTTP2_TRANSPORT?.split(",") ?? ["cortado", "node"])
    results.push(await run(transport));
  return results.every(Boolean);
}

/** The suite's protos are not ours, so they and their code stay in .cache. */
function generateSuiteCode() {
  const { stdout, stderr, status } = go("mod", "download", "-json", conformanceModule);
  if (status !== 0) throw new Error(`could not download ${conformanceModule}:\n${stdout}${stderr}`);
  const source = join(JSON.parse(stdout).Dir, "proto/connectrpc/conformance/v1");
  const protos = join(root, ".cache/conformance/proto");
  const target = join(protos, "connectrpc/conformance/v1");
  mkdirSync(target, { recursive: true });
  // A plain copy would keep the module cache's read-only mode.
  for (const name of readdirSync(source)) writeFileSync(join(target, name), readFileSync(join(source, name)));
  generate(protos);
}

/** Runs the Connect suite with one of our programs, in the role that `mode` names. */
function runConnect({ mode, features, program, cases, transport, title }, extra) {
  const flags = ["--mode", mode, "--conf", join(import.meta.dirname, features)];
  // A server gets ten seconds to start, which is too little for several at once on a small machine.
  flags.push("--max-servers", String(Math.ceil(availableParallelism() / 2)), ...extra);
  const command = [...flags, "--", process.execPath, ...server(program)];
  const options = { ...using(transport), encoding: "utf8", stdio: ["ignore", "pipe", "inherit"], maxBuffer: 2 ** 28 };
  const { status, stdout } = spawnSync(join(bin, "connectconformance"), command, options);
  const passed = Number(/(\d+) passed/.exec(stdout)?.[1] ?? 0);
  const ok = status === 0 && (extra.length > 0 || passed === cases);
  if (!ok || extra.length > 0) console.log(stdout);
  console.log(`Connect conformance, ${title}: ${passed} of ${cases} cases passed`);
  return ok;
}

/** The cases are tests of the client, which `npm test` runs too. */
function runClientInterop() {
  const options = { cwd: root, encoding: "utf8", env: { ...process.env, CI: "1" } };
  const { status, stdout } = spawnSync(process.execPath, ["scripts/test.mjs", "test/client/interop"], options);
  const passed = interopCases.filter((name) => stdout.includes(`✔ ${name} `));
  if (status !== 0) console.log(stdout);
  console.log(`grpc-go interop, our client: ${passed.length} of ${interopCases.length} cases passed`);
  return status === 0 && passed.length === interopCases.length;
}

async function runInterop(transport) {
  const child = spawn(process.execPath, server("interop-server.ts"), {
    ...using(transport),
    stdio: ["ignore", 2, 2, "ipc"],
  });
  const exited = once(child, "exit");
  const [port] = await Promise.race([once(child, "message"), exited.then(() => [])]);
  if (!port) throw new Error("the interop server did not start");
  const passed = interopCases.filter((name) => {
    const flags = ["-server_host", "127.0.0.1", "-server_port", String(port), "-test_case", name];
    // The soak cases also fail a call for being slow, which on a busy machine says nothing of the server.
    flags.push("-soak_per_iteration_max_acceptable_latency_ms", "20000", "-soak_overall_timeout_seconds", "100");
    const { status, stderr } = spawnSync(join(bin, "client"), flags, { encoding: "utf8", timeout: 120_000 });
    if (status !== 0) console.log(`FAILED: ${name}\n${stderr}`);
    return status === 0;
  });
  child.disconnect();
  await exited;
  console.log(`grpc-go interop, HTTP/2 by ${transport}: ${passed.length} of ${interopCases.length} cases passed`);
  return passed.length === interopCases.length;
}

const [only, ...extra] = process.argv.slice(2);
const suites = {
  connect() {
    generateSuiteCode();
    const role = { mode: "server", features: "features.yaml", program: "connect-server.ts", cases: connectCases };
    return onEachTransport((transport) => runConnect({ ...role, transport, title: `HTTP/2 by ${transport}` }, extra));
  },
  client() {
    generateSuiteCode();
    generate(join(import.meta.dirname, "proto"));
    const role = { mode: "client", features: "client-features.yaml", program: "connect-client.ts" };
    const connectPassed = runConnect({ ...role, cases: connectClientCases, title: "our client" }, extra);
    return runClientInterop() && connectPassed;
  },
  interop() {
    generate(join(import.meta.dirname, "proto"));
    return onEachTransport(runInterop);
  },
  h2spec: () =>
    spawnSync(process.execPath, server("h2spec.ts"), { ...using("cortado"), stdio: "inherit" }).status === 0,
  mcp() {
    generate(join(import.meta.dirname, "proto"));
    return spawnSync(process.execPath, server("mcp.ts"), { cwd: root, stdio: "inherit" }).status === 0;
  },
  protobuf: () => runProtobuf(extra.includes("--verbose")),
};
const problems = [];
if (only && !Object.hasOwn(suites, only)) problems.push(`"${only}" is not one of ${Object.keys(suites).join(", ")}`);
else if (only !== "protobuf" && only !== "mcp") problems.push(...installTools());
if (problems.length > 0) {
  console.error(`The outside suites cannot run. ${problems.join("\n")}`);
  process.exit(1);
}
for (const name of only ? [only] : Object.keys(suites)) if (!(await suites[name]())) process.exitCode = 1;
