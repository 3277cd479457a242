import { chmod, lstat, unlink } from "node:fs/promises";
import { connect } from "node:net";
import { SettingsError } from "../core/settings/read.js";
import type { Listener } from "../transport/server/listener.js";

/** Node 20 would cut a longer path short, and listen somewhere else. */
const maxPathBytes = process.platform === "linux" ? 107 : 103;

/** Listens on a Unix socket, in place of one that a killed process has left behind. */
export async function listenOnSocket(listener: Listener, path: string, mode: number | undefined): Promise<void> {
  try {
    if (Buffer.byteLength(path) > maxPathBytes) throw new Error(`it is longer than ${maxPathBytes} bytes`);
    await listener.listenAt(path).catch(async (error) => {
      if (error.code !== "EADDRINUSE" || !(await isAbandoned(path))) throw error;
      await unlink(path);
      await listener.listenAt(path);
    });
    if (mode !== undefined) await chmod(path, mode);
  } catch (cause) {
    const rule = "LISTEN_SOCKET must be a free path in a folder that this user may write";
    throw new SettingsError(`${rule}, and "${path}" failed: ${(cause as Error).message}`, { cause });
  }
}

async function isAbandoned(path: string): Promise<boolean> {
  if (!(await lstat(path)).isSocket()) return false;
  return new Promise((resolve) => {
    const probe = connect(path, () => resolve(!probe.destroy()));
    probe.on("error", ({ code }: NodeJS.ErrnoException) => resolve(code === "ECONNREFUSED"));
  });
}
