import { readFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { attempt } from "../../core/errors/inspect.js";

function readIfThere(path: string): string | undefined {
  return attempt(() => readFileSync(path, "utf8"));
}

/** What a process needs under load, and what the primary needs. */
const memberBytes = 192 * 1024 * 1024;
const primaryBytes = 96 * 1024 * 1024;

/** How many processes fit: one for each whole core, within the memory. Node 20 knows of CPU affinity, and not of quotas. */
export function processesThatFit(cores = availableParallelism(), bytes = totalmem(), read = readIfThere): number {
  const groups = read("/proc/self/cgroup") ?? "";
  // A limit on any group above ours holds for us too.
  const folders = (root: string, line: RegExp): string[] =>
    (line.exec(groups)?.[1] ?? "").split("/").map((_, i, parts) => root + parts.slice(0, i + 1).join("/"));
  const version2 = folders("/sys/fs/cgroup", /^0::(.*)$/m);
  const version1 = (controller: string): string[] =>
    folders(`/sys/fs/cgroup/${controller}`, new RegExp(`^\\d+:(?:.*,)?${controller}(?:,.*)?:(.*)$`, "m"));
  const quotas = [
    ...version2.map((folder) => read(`${folder}/cpu.max`)?.split(" ")),
    ...version1("cpu").map((folder) => ["quota", "period"].map((name) => read(`${folder}/cpu.cfs_${name}_us`))),
  ].map((pair) => Number(pair?.[0]) / Number(pair?.[1]));
  const limits = [
    ...version2.map((folder) => read(`${folder}/memory.max`)),
    ...version1("memory").map((folder) => read(`${folder}/memory.limit_in_bytes`)),
  ].map(Number);
  // No limit reads "max" or -1.
  const least = (...values: number[]): number => Math.min(...values.filter((value) => value > 0));
  const byMemory = (least(bytes, ...limits) - primaryBytes) / memberBytes;
  return Math.max(1, Math.floor(Math.min(least(cores, ...quotas), byMemory)));
}
