// Loaded into the user's program before its first line, with the purpose as the query of this module's URL.

import { subscribe } from "node:diagnostics_channel";
import { inspectorOf } from "../../app/inspector.js";
import { failedStartChannel } from "../../app/lifecycle.js";
import { type Milestone, milestoneChannel } from "../../app/milestones.js";
import { messageOf } from "../../core/errors/inspect.js";
import { maskSettings } from "../../features/dashboard/mask.js";
import { routeTable, urlTable } from "./tables.js";

const purpose = new URL(import.meta.url).search;

// However the command ends, the program must not be left holding its ports.
process.on("disconnect", () => process.kill(process.pid, "SIGTERM"));
process.channel?.unref();

subscribe(milestoneChannel, (message) => {
  const { name, assembly, waitFor } = message as Milestone;
  if (purpose.includes("dev")) {
    if (name === "ready") void assembly.log.flush().then(() => process.send?.({ cortado: urlTable(assembly) }));
  } else if (name === (purpose.includes("settings") ? "configured" : "wired")) {
    waitFor(describeAndExit(assembly));
  }
});

subscribe(failedStartChannel, (error) => {
  // Not `instanceof`: the program may have its own copy of Cortado.
  if (purpose.includes("dev") || Object(error).code !== "CORTADO_BAD_SETTING") return;
  process.stderr.write(`${messageOf(error)}\n`);
  process.exit(1);
});

/** Never resolves, so no start hook runs and no port opens. */
async function describeAndExit(assembly: Milestone["assembly"]): Promise<void> {
  const text = await descriptionOf(assembly);
  await new Promise(() => process.send?.({ cortado: text }, () => process.exit(0)));
}

async function descriptionOf(assembly: Milestone["assembly"]): Promise<string> {
  const inspect = inspectorOf(assembly);
  if (purpose.includes("routes")) return routeTable(inspect);
  if (purpose.includes("settings")) return JSON.stringify(maskSettings(inspect.settings()));
  return JSON.stringify(await inspect.openApi(), null, 2);
}
