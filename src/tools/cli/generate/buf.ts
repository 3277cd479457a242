import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { Failure, say } from "../failure.js";
import { filesIn, withScratch } from "../files.js";
import { tool } from "../tools.js";
import type { BufConfig, BufPlugin } from "./buf-config.js";
import { esPlugin } from "./es-code.js";
import { type ProtoTree, servedProtos } from "./proto-tree.js";
import { compileProtos } from "./protoc.js";

/** buf's errors that the bundled imports and a local plugin can work around. */
const missingDependency =
  /imported file does not exist|file does not exist$|remote is unavailable|\bunavailable\b|dial tcp|context deadline/m;

/** A `FileDescriptorSet` for each of buf's inputs. */
export function bufBuild(config: BufConfig, tree: ProtoTree): Uint8Array[] {
  const build = (input: string) => buf("build", input, ...exclusions(config), "--as-file-descriptor-set", "-o", "-");
  return orOffline(
    () => config.inputs.map(build),
    () => [compileProtos(tree)],
  );
}

/**
 * What `buf generate` would write, by path. Nothing is written yet, so that a failure leaves the existing code intact.
 * Plugins other than protoc-gen-es may need another language's tools, so their failure is only reported.
 */
export function bufGenerate(config: BufConfig, tree: ProtoTree): Map<string, Buffer> {
  const [es, others] = [true, false].map((wanted) => config.plugins.filter(({ isEs }) => isEs === wanted)) as [
    BufPlugin[],
    BufPlugin[],
  ];
  const run = (input: string[], ours: BufPlugin[]): Map<string, Buffer> => {
    // The code of a proto imports that of its imports.
    const files = runPlugins(config, ours, [...input, "--include-imports"]);
    try {
      return others.length > 0 ? new Map([...files, ...runPlugins(config, others, input)]) : files;
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      say(`Of the plugins in buf.gen.yaml, only protoc-gen-es could run. ${error.message}`);
      return files;
    }
  };
  const namesInputs = Boolean(config.template?.list("inputs").length);
  return orOffline(
    () =>
      run(
        namesInputs ? [] : [...config.inputs, ...exclusions(config)],
        es.map((plugin) => (isByName(plugin) ? local(plugin, config) : plugin)),
      ),
    () =>
      withScratch((scratch) => {
        const image = join(scratch, "image.binpb");
        writeFileSync(image, compileProtos(tree));
        const paths = servedProtos(tree).map(({ name }) => `--path=${name}`);
        return run(
          [image, ...paths],
          es.map((plugin) => local(plugin, config)),
        );
      }),
  );
}

function orOffline<T>(online: () => T, offline: () => T): T {
  try {
    return online();
  } catch (error) {
    if (!(error instanceof Failure) || !missingDependency.test(error.message)) throw error;
    const [cause] = error.message.split("\n");
    say(`buf lacks something, so its modules are compiled with the imports built into Cortado. It said: ${cause}`);
    return offline();
  }
}

/** buf would take the protos of installed packages for the project's own. */
function exclusions({ modules }: BufConfig): string[] {
  return modules.includes(".") && existsSync("node_modules") ? ["--exclude-path", "node_modules"] : [];
}

/** A plugin that buf would look for on the `PATH`, where it is only if the project has installed it. */
function isByName({ entry }: BufPlugin): boolean {
  return entry.local === "protoc-gen-es" || (entry.path === undefined && (entry.plugin ?? entry.name) === "es");
}

function local(plugin: BufPlugin, { template }: BufConfig): BufPlugin {
  const { remote, revision, plugin: _, name, ...entry } = plugin.entry;
  const command = template?.value.version === "v2" ? { local: esPlugin() } : { name: "es", path: esPlugin() };
  return { ...plugin, entry: { ...entry, ...command } };
}

function runPlugins({ template }: BufConfig, plugins: readonly BufPlugin[], args: string[]): Map<string, Buffer> {
  return withScratch((scratch) => {
    // An `out` may be an archive, so it keeps its name.
    const outs = [...new Set(plugins.map(({ out }) => resolve(out)))];
    const staging = (out: string) => join(scratch, String(outs.indexOf(resolve(out))));
    const entries = plugins.map(({ entry, out }) => ({ ...entry, out: join(staging(out), basename(resolve(out))) }));
    const copy = join(scratch, "buf.gen.json");
    writeFileSync(copy, JSON.stringify({ ...template?.value, clean: undefined, plugins: entries }));
    try {
      buf("generate", "--template", copy, ...args);
    } catch (error) {
      const cause = /(?:buf\.gen\.json|decode config file):(?:\d+:)? (?:json: )?(.*)/.exec(
        (error as Error).message,
      )?.[1];
      throw cause && template ? template.failureAbout(cause) : error;
    }
    const staged = ({ out }: BufPlugin) =>
      filesIn(staging(out)).map(
        (name) => [join(dirname(resolve(out)), name), readFileSync(join(staging(out), name))] as const,
      );
    return new Map(plugins.flatMap(staged));
  });
}

function buf(...args: string[]): Buffer {
  const { status, stdout, stderr } = spawnSync(process.execPath, [join(tool("@bufbuild/buf"), "bin/buf"), ...args], {
    env: { ...process.env, PATH: [resolve("node_modules/.bin"), process.env.PATH].join(delimiter) },
    maxBuffer: Infinity,
  });
  const output = `${status === 0 ? "" : stdout}${stderr}`
    .trim()
    .replace(/^Failure: /gm, "")
    .replace(/^(?:decode|read) (\S+): yaml: (?:unmarshal errors:\s+)?line (\d+):/, "$1:$2:");
  if (status !== 0) throw new Failure(output || `buf ${args[0]} failed`);
  if (output) say(output);
  return stdout;
}
