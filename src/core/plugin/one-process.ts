import { createLogger } from "../log/logger.js";
import { readSettings } from "../settings/read.js";
import { setting } from "../settings/setting.js";

/** Marks a process that the primary forked, and gives its index. A replacement keeps the index. */
export const indexVariable = "CORTADO_PROCESS_INDEX";

/** Warns that in-memory state is per process. Stores are often made before any app, so it uses no app's log or settings. */
export function warnIfSeveralProcesses(consequence: string): void {
  if (readSettings({ index: setting.string(indexVariable) }).index !== "0") return;
  createLogger().warn(`PROCESSES runs several processes, and ${consequence}`);
}
