// Takes each API of google-proto-files through `cortado generate`, start-up and an OpenAPI validator, and counts those
// that pass. An API is a folder that has a service. Arguments pick those whose path contains one of them.
// `--batch N` APIs share one project and one process, since starting processes is most of the cost; `--batch 1` gives
// each one's start-up time and memory. `--shard 2/10` runs the second tenth.
import { execFileSync, fork } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { Validator } from "@seriousme/openapi-schema-validator";

const root = resolve(import.meta.dirname, "../..");
const source = join(root, "node_modules/google-proto-files");
/** These are not copied, so they have to come from Cortado. */
const builtIn = /^google\/(protobuf|api|rpc|type|longrunning|iam\/v1)\//;
const protos = readdirSync(source, { recursive: true }).filter((name) => /^(?!build\/).*\.proto$/.test(name));
const textOf = (name) => readFileSync(join(source, name), "utf8");
const withService = protos.filter((name) => /^service /m.test(textOf(name)));
const validator = new Validator();

/** A project with the APIs' own files in `proto`, and those that they import from other APIs in `imports`. */
function writeProject(apis, folder) {
  const isOwn = (name) => apis.includes(dirname(name));
  const names = new Set(protos.filter(isOwn));
  for (const name of names) {
    cpSync(join(source, name), join(folder, isOwn(name) ? "proto" : "imports", name));
    for (const [, imported] of textOf(name).matchAll(/^import (?:public )?"(.*?)"/gm)) {
      if (!builtIn.test(imported) && protos.includes(imported)) names.add(imported);
    }
  }
  for (const name of ["imports", "node_modules"]) mkdirSync(join(folder, name), { recursive: true });
  symlinkSync(root, join(folder, "node_modules/cortado"));
  symlinkSync(join(root, "node_modules/@bufbuild"), join(folder, "node_modules/@bufbuild"));
  cpSync(join(import.meta.dirname, "google-app.mjs"), join(folder, "main.mjs"));
  writeFileSync(join(folder, "package.json"), '{"type":"module"}');
}

async function serve(api, child, omit) {
  const files = withService.filter((name) => dirname(name) === api);
  child.send({ paths: files.map((name) => join("gen", name.replace(/\.proto$/, "_pb.js"))), omit });
  const [started] = await once(child, "message");
  const advised = /^two HTTP rules match.*REST_OMIT="(.*?)"/s.exec(started.error)?.[1];
  if (advised && !omit) return serve(api, child, advised);
  if (started.error) throw new Error(started.error);
  const document = await (await fetch(`http://127.0.0.1:${started.port}/swagger/openapi.json`)).json();
  const { valid, errors } = await validator.validate(document);
  if (!valid) throw new Error(`the OpenAPI document is not valid: ${JSON.stringify(errors)}`);
  return { ...started, omit };
}

/** Gives what each API's start told, or throws at the first failure. */
async function checkTogether(apis) {
  const folder = mkdtempSync(join(tmpdir(), "cortado-"));
  let child;
  try {
    writeProject(apis, folder);
    const generate = [join(root, "dist/tools/cli/main.js"), "generate", "--js", "--out", "gen", "--include", "imports"];
    execFileSync(process.execPath, generate, { cwd: folder, env: {}, stdio: "pipe" });
    child = fork("main.mjs", { cwd: folder, env: {}, timeout: 600_000 });
    child.on("exit", (code, signal) => child.emit("message", { error: `the app exited with ${signal ?? code}` }));
    const results = [];
    for (const api of apis) results.push({ api, ...(await serve(api, child)) });
    return results;
  } finally {
    child?.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A batch that fails is halved, until the failure is one API's. */
async function check(apis) {
  try {
    return await checkTogether(apis);
  } catch ({ message }) {
    if (apis.length === 1) return [{ api: apis[0], error: message }];
    const half = apis.length >> 1;
    return [...(await check(apis.slice(0, half))), ...(await check(apis.slice(half)))];
  }
}

const options = { batch: { type: "string", default: "25" }, shard: { type: "string", default: "1/1" } };
const { values, positionals: wanted } = parseArgs({ options, allowPositionals: true });
const size = Number(values.batch);
const [shard, shards] = values.shard.split("/").map(Number);
if (!(size >= 1 && shard >= 1 && shard <= shards)) throw new Error("write these as --batch 25 --shard 2/10");
const digest = (text) => createHash("sha256").update(text).digest();
const apis = [...new Set(withService.map(dirname))]
  .filter((api) => wanted.length === 0 || wanted.some((part) => api.includes(part)))
  // Mixed, so that a run that is cut short has tried a fair sample.
  .sort((a, b) => Buffer.compare(digest(a), digest(b)))
  .filter((_, index) => index % shards === shard - 1);
if (apis.length === 0) throw new Error(`no API matches ${wanted.join(", ")}`);
// In a batch, the files of these would stand in for the built-in imports of the rest.
const batches = apis.filter((api) => builtIn.test(`${api}/`)).map((api) => [api]);
const others = apis.filter((api) => !builtIn.test(`${api}/`));
while (others.length > 0) batches.push(others.splice(0, size));

const passed = [];
for (const batch of batches) {
  for (const { api, error, methods, startMs, rssMb, omit } of await check(batch)) {
    const cost = size === 1 && !error ? `, ready in ${startMs.toFixed()} ms, ${rssMb.toFixed()} MB` : "";
    const note = omit ? ", with the REST_OMIT that its error gave" : "";
    console.log(error ? `FAILED ${api}: ${error.slice(0, 1000)}` : `ok ${api}: ${methods} methods${cost}${note}`);
    if (!error) passed.push({ omit });
  }
}
const omitting = passed.filter(({ omit }) => omit).length;
console.log(`Google's APIs: ${passed.length} of ${apis.length} passed, ${omitting} of them with REST_OMIT`);
process.exitCode = passed.length === apis.length ? 0 : 1;
