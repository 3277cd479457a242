import { once } from "node:events";
import type { ShownSettings } from "../../features/dashboard/mask.js";
import { readEnvFile } from "./env-file.js";
import { Failure } from "./failure.js";
import type { Purpose } from "./program.js";
import { startProgram } from "./program.js";
import { settingsTable } from "./tables.js";

/** Loads the program as far as `app.run()`, and gives its routes, its OpenAPI document or its settings. */
export async function describe(entry: string, purpose: Exclude<Purpose, "dev">): Promise<string> {
  // Whatever the program prints goes to standard error, so that the result can be piped.
  const child = startProgram(entry, purpose, {}, ["ignore", 2, 2]);
  let text: string | undefined;
  child.on("message", (message: { cortado?: string }) => {
    text ??= message.cortado;
  });
  const [code] = await once(child, "close");
  if (text !== undefined) return purpose === "settings" ? settingsOf(JSON.parse(text)) : text;
  throw new Failure(code === 0 ? `${entry} ended without calling app.run() or app.start()` : `${entry} failed`);
}

function settingsOf(groups: readonly ShownSettings[]): string {
  const settings = groups.flatMap((group) => group.settings);
  // The program was run as one process, whatever the user has set.
  const processes = (process.env.PROCESSES ?? readEnvFile().PROCESSES)?.trim();
  const asSet = processes ? { value: processes } : { source: "default" as const };
  const rows = settings.map((row) =>
    row.name === "PROCESSES" && row.source !== "option" ? { ...row, ...asSet } : row,
  );
  return settingsTable(rows, (name) => process.env[name] === undefined);
}
