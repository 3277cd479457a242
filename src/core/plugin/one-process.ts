import { createLogger } from "../log/logger.js";
import { readSettings } from "../settings/read.js";
import { setting } from "../settings/setting.js";

/** Tells a process that it is one of ours, and which. A replacement gets the number of the one that it replaces. */
export const indexVariable = "CORTADO_PROCESS_INDEX";

/** For what keeps state in memory. It is often made before any app, so it has no app's log or settings to ask. */
export function warnIfSeveralProcesses(consequence: string): void {
  if (readSettings({ index: setting.string(indexVariable) }).index !== "0") return;
  createLogger().warn(`PROCESSES runs several processes, and ${consequence}`);
}
