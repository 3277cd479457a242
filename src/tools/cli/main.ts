#!/usr/bin/env node
import { parseArgs } from "node:util";
import { Failure, say, UsageError } from "./failure.js";
import { ownManifest } from "./own-package.js";

const help = `Usage: cortado <command> [options]

Commands:
  new NAME         Write a new service into the folder NAME
  generate         Compile the protos into code
  dev [FILE]       Generate, run in development mode, and restart on each change
  routes [FILE]    List the methods and routes
  settings [FILE]  List each setting, its value and where that came from
  openapi [FILE]   Print the OpenAPI document
  migrate [FOLDER] Apply the SQL files of FOLDER (migrations) to DATABASE_URL

FILE is the program that runs the app, src/main.ts by default.

Options:
  --proto FOLDER         Where the protos are (proto); may be repeated
  -I, --include FOLDER   Where protos are that are only imported; may be repeated
  --out FOLDER           Where generated code goes (src/gen)
  --js                   Generate JavaScript with declarations, not TypeScript
  --postgres             With new: start with a database, a resource and an event
  --print                With migrate: only print the SQL of Cortado's own tables
  -h, --help             Print this
  -v, --version          Print the version

Without --proto, a project's buf.yaml and buf.gen.yaml say where the protos and the code are.

Exit codes: 0 done, 1 failed, 2 wrong usage.`;

const options = {
  proto: { type: "string", multiple: true },
  include: { type: "string", multiple: true, short: "I" },
  out: { type: "string" },
  js: { type: "boolean" },
  postgres: { type: "boolean" },
  print: { type: "boolean" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean", short: "v" },
} as const;

function parse() {
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (cause) {
    throw new UsageError((cause as Error).message.replace(/\. To specify.*/s, ""), { cause });
  }
}

/** Gives the text for standard output, if there is any. */
async function main(): Promise<string | undefined> {
  const { values, positionals } = parse();
  const [command, argument, ...extra] = positionals;
  if (values.help || command === "help") return help;
  if (values.version) return ownManifest.version;
  const surplus = command === "generate" ? argument : extra[0];
  if (surplus !== undefined) throw new UsageError(`unexpected argument ${JSON.stringify(surplus)}`);
  if (values.print && command !== "migrate") throw new UsageError("--print is an option of cortado migrate");
  if (values.postgres && command !== "new") throw new UsageError("--postgres is an option of cortado new");

  if (command === "new") {
    if (!argument) throw new UsageError("cortado new needs a name");
    (await import("./new/new.js")).newProject(argument, { postgres: values.postgres === true });
    return `Created ${argument}. Next:\n\n  cd ${argument.replace(/.*\s.*/, '"$&"')}\n  npm install\n  npm run dev`;
  }
  if (command === "migrate") return (await import("./migrate.js")).migrate(argument, values.print === true);
  const { generate, generateBeforeRun } = await import("./generate/generate.js");
  const { readProject } = await import("./generate/project.js");
  const { findEntry } = await import("./program.js");
  switch (command) {
    case "generate": {
      const project = readProject(values);
      generate(project);
      say(`Generated ${project.out} from ${project.tree.roots.join(", ")}.`);
      return undefined;
    }
    case "dev":
      await (await import("./dev/dev.js")).dev(findEntry(argument), values);
      return undefined;
    case "routes":
    case "settings":
    case "openapi": {
      const entry = findEntry(argument);
      generateBeforeRun(readProject(values), "describe");
      return (await import("./describe.js")).describe(entry, command);
    }
    default:
      throw new UsageError(command ? `unknown command ${JSON.stringify(command)}` : `no command given\n\n${help}`);
  }
}

try {
  const text = await main();
  // A reader such as `head` may close the pipe early.
  if (text !== undefined) process.stdout.on("error", () => {}).write(`${text}\n`);
} catch (error) {
  const isSystemError = error instanceof Error && "syscall" in error;
  if (!(error instanceof Failure) && !isSystemError) throw error;
  say(error.message);
  if (error instanceof UsageError && !error.message.includes(help)) say("See: cortado --help");
  process.exitCode = error instanceof Failure ? error.exitCode : 1;
}
